// NetWare's housekeeping: our network number and framing, routes by RIP and names by SAP.
#pragma once

#include <memory>

#include "protocols/common/node.hpp"
#include "protocols/netware/config.hpp"

namespace triplane::netware {

[[nodiscard]] std::unique_ptr<Node> make_node(const Config& config, NodeHost& host, Mac mac, std::uint16_t mtu);

}  // namespace triplane::netware
