// The general path's first look at a frame: the link's checks, and then its network's verdict on where it goes.
#pragma once

#include "dataplane/worker/rx/demultiplex.hpp"
#include "dataplane/worker/transports.hpp"

namespace triplane {

// The sink that a network's `classify` is given. It clears `frame` if that goes to another worker.
template <class Layer>
struct Dispatch {
  void drop(Drop reason) { count_drop(context, reason); }

  void to_node() {
    note_arrival(context, frame, origin);
    if (!context.outbox.to_control(bytes_of(frame))) drop(Drop::control_full);
  }

  template <class E>
  void to_engine(const typename E::Packet& packet) {
    demultiplex(transports.of<E>(), packet, frame, origin);
  }

  // A node's datagrams keep to one worker, and so keep their order.
  void to_port(const Datagram& datagram, const std::optional<Route>& way_back) {
    const std::uint32_t network = context.station(Layer::kNetwork).key_network(datagram.from.network);
    note_arrival(context, frame, origin);
    const std::uint32_t owner = context.owner_of(Keying::peer_node, {datagram.from.node, network});
    if (owner != context.worker) return hand_off(context, owner, frame);
    // Before the delivery, so that the app's answer finds the route.
    if (way_back) context.learn(Layer::kNetwork, datagram.from.node_address(), *way_back);
    const Status status = context.deliver_to_port(Layer::kDatagramProtocol, datagram);
    if (status == Status::no_port && is_node_socket_by_default(Layer::kNetwork, datagram.to_socket)) return to_node();
    if (status != Status::ok) drop(status == Status::no_port ? Drop::no_listener : Drop::no_room);
  }

  // After a hand-off it is the other worker that tells the node.
  void to_node_and_port(const Datagram& datagram, const std::optional<Route>& way_back) {
    if (context.endpoint(Layer::kDatagramProtocol, datagram.to_socket) != nullptr) to_port(datagram, way_back);
    if (frame != nullptr) to_node();
  }

  Context& context;
  Transports& transports;
  rte_mbuf*& frame;
  Origin origin;
};

// Why a frame from the port is not for this node, if it is not.
[[nodiscard]] inline std::optional<Drop> filter_link(const Context& context, const LinkFrame& link) {
  if (link.vlan != context.vlan) return Drop::other_vlan;
  if (link.destination != context.mac && !link.destination.is_group()) return Drop::other_node;
  if (link.source == context.mac) return Drop::own_frame;
  return std::nullopt;
}

inline void classify(Context& context, Transports& transports, rte_mbuf*& frame, Origin origin) {
  const auto link = parse_link(bytes_of(frame));
  if (!link) return count_drop(context, link.error());
  // Frames that are not from the port have passed the filter already, or are our own.
  if (const auto reason = origin == Origin::port ? filter_link(context, *link) : std::nullopt) {
    return count_drop(context, *reason);
  }
  Transports::with_layer(link->network(), [&]<class Layer>(Layer) {
    Dispatch<Layer> sink{context, transports, frame, origin};
    Layer::classify(*link, context.station(Layer::kNetwork), sink);
  });
}

}  // namespace triplane
