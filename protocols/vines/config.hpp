// What the configuration can say about VINES.
#pragma once

#include <optional>

#include "protocols/common/address.hpp"

namespace triplane::vines {

struct Config {
  bool enabled = true;
  std::optional<NodeAddress> address;  // None: ask a server, else make one from the MAC address.
  bool arp_server = false;             // Assign addresses to clients.
  bool checksum = false;
};

}  // namespace triplane::vines
