// AppleTalk's side of the dataplane: where each frame goes, and datagrams from apps.
#pragma once

#include "protocols/appletalk/adsp/prediction.hpp"
#include "protocols/appletalk/ddp.hpp"
#include "protocols/common/datagram_engine.hpp"

namespace triplane::appletalk {

struct Layer {
  static constexpr Network kNetwork = Network::appletalk;
  static constexpr Protocol kDatagramProtocol = Protocol::ddp;

  template <class Sink>
  static void classify(const LinkFrame& link, const Station& us, Sink& sink) {
    if (link.type == EtherType::aarp) return sink.to_node();
    const auto ddp = parse_ddp(link, us);
    if (!ddp) return sink.drop(ddp.error());
    const bool housekeeping = is_node_socket(kNetwork, ddp->to.socket);
    if (!us.up) return housekeeping ? sink.to_node() : sink.drop(Drop::network_down);

    const bool broadcast = ddp->to.node == kBroadcastNode;
    const bool our_network = ddp->to.network == us.address.network || ddp->to.network == 0;
    if (!our_network || (ddp->to.node != us.address.node && !broadcast)) return sink.drop(Drop::other_node);
    if (housekeeping) return sink.to_node();
    if (ddp->type != DdpType::adsp) {
      return sink.to_port(Datagram{.from = ddp->from.address(Protocol::ddp),
                                   .payload = ddp->data,
                                   .to_socket = ddp->to.socket,
                                   .type = static_cast<std::uint8_t>(ddp->type),
                                   .broadcast = broadcast},
                          std::optional<Route>(ddp->way_back()));
    }

    if (broadcast || link.destination.is_group()) return sink.drop(Drop::adsp_broadcast);
    const auto packet = adsp::parse(*ddp);
    if (!packet) return sink.drop(packet.error());
    sink.template to_engine<adsp::Adsp>(*packet);
  }

  static std::size_t write_datagram(std::uint8_t* frame, const Station& us, const Route& route, NodeAddress to,
                                    const Chunk& chunk) {
    if (chunk.size > kMaxDdpData) return 0;
    // One cable has many network numbers, and only network 0 reaches the nodes of them all.
    if (to.node == kBroadcastNode && to.network == us.address.network) to.network = 0;
    std::uint8_t* data = start_frame(
        frame, route.next_hop, us.mac,
        {Endpoint::of(to, chunk.to_socket), Endpoint::of(us.address, chunk.from_socket), DdpType{chunk.type}});
    return finish_frame(frame, store_bytes(data, chunk.bytes()), us.checksum || chunk.checksum);
  }
};

static_assert(datagram::NetworkLayer<Layer>);

}  // namespace triplane::appletalk
