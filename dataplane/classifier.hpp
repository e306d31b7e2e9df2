// The first look at a frame: the link's checks, and then its network's verdict on where it goes.
#pragma once

#include "dataplane/transports.hpp"

namespace triplane {

// Why a frame from the port is not for this node, if it is not.
[[nodiscard, gnu::always_inline]] inline std::optional<Drop> link_objection(const LinkFrame& link, Mac mac,
                                                                            std::uint16_t vlan) {
  if (link.vlan != vlan) [[unlikely]]
    return Drop::other_vlan;
  if (link.destination != mac && !link.destination.is_group()) [[unlikely]]
    return Drop::other_node;
  if (link.source == mac) [[unlikely]]
    return Drop::own_frame;
  if (link.source.is_group()) [[unlikely]]
    return Drop::bad_source;
  return std::nullopt;
}

[[gnu::cold, gnu::noinline]] inline void pass_to_control(Context& context, const rte_mbuf* frame) {
  if (!context.post.to_control(bytes_of(frame))) ++context.counters[Drop::control_full];
}

// The sink that a network's `classify` is given. It clears `frame` if that goes to another worker.
template <class Layer>
struct Dispatch {
  void drop(Drop reason) { count_drop(context, reason); }

  void to_node() { pass_to_control(context, frame); }

  template <class E>
  [[gnu::always_inline]] void to_engine(const typename E::Packet& packet) {
    Transport<E>& transport = transports.of<E>();
    transport.arrivals.steer(transport, packet, frame, E::kKeying == Keying::socket_pair && origin == Origin::by_peer);
  }

  // A node's datagrams keep to one worker, and so keep their order.
  void to_port(const Datagram& datagram, const std::optional<Route>& way_back) {
    const std::uint32_t network = context.station(Layer::kNetwork).key_network(datagram.from.network);
    const std::uint32_t owner = context.steering.worker_for_node(network, datagram.from.node);
    if (owner != context.worker) return hand_off(context, owner, frame);
    // Before the delivery, so that the app's answer finds the route.
    if (way_back) context.learn(Layer::kNetwork, datagram.from.host(), *way_back);
    const Status status = context.deliver_to_port(Layer::kDatagramProtocol, datagram);
    if (status != Status::ok) drop(status == Status::no_port ? Drop::no_listener : Drop::no_room);
  }

  Context& context;
  Transports& transports;
  rte_mbuf*& frame;
  Origin origin;
};

}  // namespace triplane
