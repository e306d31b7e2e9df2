// A VINES node's housekeeping: ARP for its address and RTP for its routes.
#pragma once

#include <memory>

#include "protocols/common/node.hpp"
#include "protocols/vines/config.hpp"

namespace triplane::vines {

std::unique_ptr<Node> make_node(const Config& config, NodeHost& host, Mac mac, std::uint16_t mtu);

}  // namespace triplane::vines
