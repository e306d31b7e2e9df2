#include "dataplane/worker/rx/affinity.hpp"

#include "protocols/appletalk/aarp.hpp"
#include "protocols/netware/ipx.hpp"
#include "protocols/vines/ip.hpp"

namespace triplane {
namespace {

// Nothing if a router passed the frame on: all who are behind it share its queue, and would crowd one worker.
std::optional<NodeAddress> neighbour_that_sent(const LinkFrame& link, const Station& us) {
  const std::uint8_t* at = link.payload.data();
  if (link.type == EtherType::aarp) {
    const auto aarp = appletalk::parse_aarp(link.payload);
    return aarp ? std::optional(aarp->sender) : std::nullopt;
  }
  if (link.type == EtherType::ddp) {
    const auto ddp = appletalk::parse_ddp(link, us);
    return ddp && ddp->hops == 0 ? std::optional(ddp->from.node_address()) : std::nullopt;
  }
  if (link.type == EtherType::ipx) {
    const netware::IpxPacket ipx{at};
    return ipx.hops() == 0 ? std::optional(us.absolute(ipx.source().node_address())) : std::nullopt;
  }
  const vines::IpHeader ip = vines::read_ip_header(at);
  const bool direct = vines::route_back(link.source, link.framing, ip.control).neighbour;
  return direct ? std::optional(ip.source.node()) : std::nullopt;
}

}  // namespace

void learn_affinity(Context& context, Bytes frame) {
  const auto link = parse_link(frame);
  if (!link || !context.affinity->is_evidence(*link, context.worker)) return;
  const Station& us = context.station(link->network());
  if (const auto node = neighbour_that_sent(*link, us)) {
    context.affinity->settle({us.key_network(node->network), node->node}, context.worker);
  }
}

}  // namespace triplane
