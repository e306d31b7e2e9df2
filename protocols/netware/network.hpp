// IPX's side of the dataplane: where each received frame goes, and how a datagram is sent.
#pragma once

#include "protocols/common/datagram_engine.hpp"
#include "protocols/netware/spx/prediction.hpp"

namespace triplane::netware {

struct Layer {
  static constexpr Network kNetwork = Network::netware;
  static constexpr Protocol kDatagramProtocol = Protocol::ipx;

  template <class Sink>
  static void classify(const LinkFrame& link, const Station& us, Sink& sink) {
    const auto packet = parse_ipx(link, us);
    if (!packet) return sink.drop(packet.error());

    Address to = packet->destination();
    const bool broadcast = to.node == kBroadcastNode;
    if (to.node != us.mac.value && !broadcast) return sink.drop(Drop::other_node);
    // Until we know our network's number, any may be it.
    const bool our_network = us.key_network(to.network) == 0 || us.address.network == 0;
    // Outside SPX the type byte is unreliable. The node also hears the other networks that share our segment.
    if (is_node_socket(kNetwork, to.socket)) {
      if (!us.up || !our_network) return sink.to_node();
      return sink.to_node_and_port(datagram_in(*packet, us), std::optional(packet->way_back()));
    }
    if (!us.up) return sink.drop(Drop::network_down);
    if (!our_network) return sink.drop(Drop::other_node);

    if (PacketType{packet->type()} == PacketType::spx) [[likely]] {
      if (broadcast || link.destination.is_group()) return sink.drop(Drop::spx_broadcast);
      const auto sequenced = spx::parse_spx(*packet);
      if (!sequenced) return sink.drop(sequenced.error());
      return sink.template to_engine<spx::Spx>(*sequenced);
    }

    sink.to_port(datagram_in(*packet, us), std::optional(packet->way_back()));
  }

  static Datagram datagram_in(const auto& packet, const Station& us) {
    Address from = packet.source();
    from.network = us.absolute(from.node_address()).network;
    const Address to = packet.destination();
    return {from, packet.payload(), to.socket, packet.type(), to.node == kBroadcastNode};
  }

  static std::size_t write_datagram(std::uint8_t* frame, const Station& us, const Route& route, NodeAddress to,
                                    const Chunk& chunk) {
    const Envelope envelope{.to = {to.node, to.network, chunk.to_socket},
                            .from = {us.address.node, us.address.network, chunk.from_socket},
                            .type = chunk.type == 0 ? PacketType::datagram : PacketType{chunk.type}};
    return write_frame(frame, us, route, envelope, chunk.bytes(), us.checksum || chunk.checksum);
  }
};
static_assert(datagram::NetworkLayer<Layer>);

}  // namespace triplane::netware
