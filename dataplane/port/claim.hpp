// How daemons on one host notice that they have the same port, and so the same addresses.
#pragma once

#include "dataplane/settings.hpp"
#include "mempool/descriptor.hpp"

namespace triplane {

// A name in the network namespace, which is held for as long as the descriptor is open. There is no descriptor if
// another process holds the name. Any user could, so that is a reason to warn, and never one to stop.
[[nodiscard]] Descriptor claim_port(const PortSettings& settings);

}  // namespace triplane
