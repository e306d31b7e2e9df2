// Sends plain datagrams for any network. A session is only a route to one node, and the sends that wait for it.
#pragma once

#include "protocols/common/engine.hpp"

namespace triplane::datagram {

// How long a route is used before it is asked for again.
inline constexpr Duration kRouteLifetime = 5s;

// A network's side of the dataplane.
//
// `classify(link, station, sink)` checks a frame once and calls exactly one of:
//   sink.drop(Drop)
//   sink.to_node()                           housekeeping, for the control thread
//   sink.template to_engine<E>(packet)       one of the network's engines
//   sink.to_port(Datagram, optional<Route>)  with the way back to the sender, where the frame shows it
//   sink.to_node_and_port(...)               housekeeping that an app may listen to as well
//
// `write_datagram` builds a whole frame and returns its size, or 0 if the chunk does not fit the route's framing.
template <class N>
concept NetworkLayer = requires(std::uint8_t* frame, const Station& us, const Chunk& chunk) {
  { N::kNetwork } -> std::convertible_to<Network>;
  { N::kDatagramProtocol } -> std::convertible_to<Protocol>;
  { N::write_datagram(frame, us, Route{}, NodeAddress{}, chunk) } -> std::same_as<std::size_t>;
};

template <NetworkLayer N>
struct State {
  NodeAddress remote;
  std::optional<Route> route;
  ChunkQueue queue;
};

template <NetworkLayer N>
struct Sender {
  using State = datagram::State<N>;
  static constexpr Protocol kProtocol = N::kDatagramProtocol;
  static constexpr Keying kKeying = Keying::peer_node;
};

template <EngineHost H, class N>
void finish(H& host, State<N>& state, Status status) {
  while (!state.queue.empty()) host.complete(state, state.queue.pop(), status);
  host.destroy(state);
}

template <EngineHost H, class N>
void open(H& host, State<N>& state, const Opening& opening, const Options& /*options*/) {
  state.remote = opening.remote.node_address();
  host.resolve(state, state.remote, false);
}

template <EngineHost H, class N>
void on_route(H& host, State<N>& state, const std::optional<Route>& route) {
  if (!route) return finish(host, state, Status::unreachable);
  state.route = route;
  host.wake_by(state, host.now() + kRouteLifetime);
  host.defer(state);
}

template <EngineHost H, class N>
void send(H& host, State<N>& state, Chunk& chunk) {
  state.queue.push(chunk);
  host.defer(state);
}

template <EngineHost H, class N>
void flush(H& host, State<N>& state) {
  while (state.route && !state.queue.empty()) {
    std::uint8_t* frame = host.frame();
    if (frame == nullptr) return host.defer(state);
    Chunk& chunk = state.queue.pop();
    const std::size_t size = N::write_datagram(frame, host.station(), *state.route, state.remote, chunk);
    if (size != 0) host.transmit(size);
    host.complete(state, chunk, size != 0 ? Status::ok : Status::too_big);
  }
}

template <EngineHost H, class N>
void on_timer(H& host, State<N>& state) {
  if (state.queue.empty()) return host.destroy(state);
  host.resolve(state, state.remote, false);
}

template <EngineHost H, class N>
void abort(H& host, State<N>& state, Abort /*why*/) {
  finish(host, state, Status::aborted);
}

template <class N>
SessionInfo describe(const State<N>& state) {
  return {.phase = state.route ? SessionPhase::open : SessionPhase::opening,
          .remote = {.node = state.remote.node, .network = state.remote.network, .protocol = N::kDatagramProtocol},
          .next_hop = state.route.value_or(Route{}).next_hop};
}

}  // namespace triplane::datagram
