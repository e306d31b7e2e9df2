// The first look at a frame: the link's checks, and then its network's verdict on where it goes.
#pragma once

#include "dataplane/worker/transports.hpp"

namespace triplane {

[[gnu::cold, gnu::noinline]] inline void pass_to_control(Context& context, const rte_mbuf* frame) {
  if (!context.outbox.to_control(bytes_of(frame))) ++context.counters[Drop::control_full];
}

// The sink that a network's `classify` is given. It clears `frame` if that goes to another worker.
template <class Layer>
struct Dispatch {
  void drop(Drop reason) { count_drop(context, reason); }

  void to_node() { pass_to_control(context, frame); }

  template <class E>
  [[gnu::always_inline]] void to_engine(const typename E::Packet& packet) {
    Transport<E>& transport = transports.of<E>();
    transport.rx_batch.steer(transport, packet, frame, E::kKeying == Keying::socket_pair && origin == Origin::by_peer);
  }

  // A node's datagrams keep to one worker, and so keep their order.
  void to_port(const Datagram& datagram, const std::optional<Route>& way_back) {
    const std::uint32_t network = context.station(Layer::kNetwork).key_network(datagram.from.network);
    const std::uint32_t owner = context.steering.worker_for_node(network, datagram.from.node);
    if (owner != context.worker) return hand_off(context, owner, frame);
    // Before the delivery, so that the app's answer finds the route.
    if (way_back) context.learn(Layer::kNetwork, datagram.from.node_address(), *way_back);
    const Status status = context.deliver_to_port(Layer::kDatagramProtocol, datagram);
    if (status != Status::ok) drop(status == Status::no_port ? Drop::no_listener : Drop::no_room);
  }

  Context& context;
  Transports& transports;
  rte_mbuf*& frame;
  Origin origin;
};

struct LinkFilter {
  // Whether a frame is for this node. One that is not is counted.
  [[nodiscard]] bool admits(const LinkFrame& link) const {
    if (link.vlan != vlan) return excuses(Drop::other_vlan);
    if (link.destination != mac && !link.destination.is_group()) return excuses(Drop::other_node);
    if (link.source == mac) return excuses(Drop::own_frame);
    return !link.source.is_group() || excuses(Drop::bad_source);
  }

  // Only frames from the port must pass. The others have passed already, or are our own.
  [[gnu::cold, gnu::noinline]] bool excuses(Drop reason) const {
    if (origin == Origin::port) count_drop(context, reason);
    return origin != Origin::port;
  }

  Context& context;
  Transports& transports;
  Mac mac;
  std::uint16_t vlan;
  Origin origin;
};

// Classifies frames for as long as they are this network's, and returns the first that is not. Traffic comes in such
// runs, and a loop for each network keeps more in registers than one for all.
template <class Layer>
[[gnu::noinline, gnu::flatten]] rte_mbuf** classify_run(const LinkFilter& filter, rte_mbuf** frame, rte_mbuf** end) {
  Context& context = filter.context;
  for (; frame != end; ++frame) {
    const auto link = parse_link(bytes_of(*frame));
    if (!link || link->network() != Layer::kNetwork) [[unlikely]]
      break;
    if (!filter.admits(*link)) continue;
    Dispatch<Layer> sink{context, filter.transports, *frame, filter.origin};
    Layer::classify(*link, context.station(Layer::kNetwork), sink);
  }
  return frame;
}

inline void classify_burst(const LinkFilter& filter, std::span<rte_mbuf*> frames) {
  rte_mbuf** const end = frames.data() + frames.size();
  for (rte_mbuf** frame = frames.data(); frame != end;) {
    if (const auto link = parse_link(bytes_of(*frame))) {
      Transports::with_layer(link->network(),
                             [&]<class Layer>(Layer) { frame = classify_run<Layer>(filter, frame, end); });
    } else {
      count_drop(filter.context, link.error());
      ++frame;
    }
  }
}

}  // namespace triplane
