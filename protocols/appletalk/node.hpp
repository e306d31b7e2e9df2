// AppleTalk's housekeeping: an address, a zone, a router, names and echoes.
#pragma once

#include <memory>

#include "protocols/appletalk/config.hpp"
#include "protocols/common/node.hpp"

namespace triplane::appletalk {

[[nodiscard]] std::unique_ptr<Node> make_node(const Config& config, NodeHost& host, Mac mac, std::uint16_t mtu);

}  // namespace triplane::appletalk
