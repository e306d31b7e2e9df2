// Opening a connection from either end, and the routes that it takes.
#pragma once

#include "protocols/netware/spx/timers.hpp"

namespace triplane::spx {

// How long a peer has to answer in the likeliest framing before the others are tried.
inline constexpr Duration kFramingPatience = 100ms;

template <EngineHost H>
void open(H& host, State& state, const Opening& opening, const Options& options) {
  const Station& us = host.station();
  const Address local{us.address.node, us.address.network, opening.local_socket};
  state.header.address(opening.remote, kUnknownId, local, opening.local_id);
  state.last_heard = state.last_sent = host.now();
  apply_options(state, options, us);
  host.resolve(state, opening.remote.node_address(), false);
}

template <EngineHost H>
void call(H& host, State& state, const Route& route) {
  change_route(state, route, host.station());
  state.stage = Stage::calling;
  state.route_ticks = route.cost;
  state.guessing = route.framing_guessed;
  state.control_owed = true;
  reset_timeout(state);
  start_timing(state, host.now());
  retry_after(host, state, state.guessing ? kFramingPatience : Duration(state.retry_timeout));
  host.defer(state);
}

// A route other than the one that failed gets a fresh count of retries.
template <EngineHost H>
void reroute(H& host, State& state, const Route& route) {
  if (state.stage == Stage::calling && route.framing_guessed) state.guessing = state.sweeping = true;
  // With no router to be found, the node guesses that the peer is a neighbour. This connection knows better.
  if (state.is_established() && state.header.is_routed() && route.neighbour) return;
  if (route.next_hop == state.header.next_hop() || !change_route(state, route, host.station())) return;
  state.route_ticks = route.cost;
  const bool retrying = state.retries != 0;
  state.retries = 0;
  reset_timeout(state);
  if (retrying) {
    ++state.reroutes;
    state.backed_off = true;
    retransmit(host, state);
  } else if (state.is_established()) {
    state.probe_owed = true;
    host.defer(state);
  }
}

template <EngineHost H>
void on_route(H& host, State& state, const std::optional<Route>& route) {
  if (state.stage == Stage::routing)
    return route ? call(host, state, *route) : finish(host, state, Status::unreachable);
  const bool rerouting = state.rerouting;
  state.rerouting = false;
  if (!route) return;
  if (rerouting) return reroute(host, state, *route);
  state.route_ticks = route->cost;
  if (!state.backed_off) reset_timeout(state);
}

template <EngineHost H>
void learn_way_back(H& host, const Packet& packet) {
  host.learn(host.station().absolute(packet.source().node_address()), packet.ipx.way_back());
}

// Any packet with our ID answers the request: the connection ack itself may have been lost.
template <EngineHost H>
void on_answer(H& host, State& state, const Packet& packet) {
  state.header.set_remote_id(packet.source_id());
  if (state.guessing) {
    change_route(state, packet.ipx.way_back(), host.station());
    learn_way_back(host, packet);
  }
  if (state.timing) finish_timing(state, host.now());
  state.stage = Stage::open;
  state.peer_allocation = packet.allocation();
  state.last_heard = host.now();
  state.retry_at = kNever;
  state.retries = state.reroutes = 0;
  state.control_owed = state.guessing = state.sweeping = false;
  reset_timeout(state);
  arm_timer(host, state);
  host.opened(state);
  on_room(host, state);
}

template <EngineHost H>
void on_request(H& host, const Packet& packet) {
  const Station& us = host.station();
  Address peer = packet.source();
  peer.network = us.absolute(peer.node_address()).network;
  const auto admitted = host.admit(peer_key(packet, us), peer, packet.destination().socket);
  if (!admitted) return host.drop(admitted.error());

  State& state = *admitted->state;
  state.header.address(peer, packet.source_id(), packet.destination(), admitted->local_id);
  state.header.route(packet.ipx.last_hop, packet.ipx.framing, us);
  state.stage = Stage::requested;
  state.peer_allocation = packet.allocation();
  state.last_heard = state.last_sent = host.now();
  apply_options(state, Options{}, us);
  arm_timer(host, state);
  learn_way_back(host, packet);
}

template <EngineHost H>
void accept(H& host, State& state, const Options& options) {
  apply_options(state, options, host.station());
  state.stage = Stage::open;
  state.last_heard = state.last_sent = host.now();
  arm_timer(host, state);
  host.opened(state);
  owe_ack(host, state);
  // The request showed the way back, but not how long it is.
  if (state.header.is_routed()) host.resolve(state, state.header.remote().node_address(), false);
}

// A peer that repeats itself through another router has found that the first is dead, and so our answers were lost.
template <EngineHost H>
[[gnu::cold, gnu::noinline]] void follow_peer(H& host, State& state, const Packet& packet) {
  if (state.header.is_routed() && packet.ipx.last_hop != state.header.next_hop()) {
    change_route(state, packet.ipx.way_back(), host.station());
  }
}

// Once the peer has used our ID, a request is a late copy or comes from its next life. Neither may be answered.
template <EngineHost H>
void on_repeated_request(H& host, State& state, const Packet& packet) {
  host.drop(Drop::duplicate);
  if (state.confirmed) return;
  state.last_heard = host.now();
  follow_peer(host, state, packet);
  if (state.is_established()) owe_ack(host, state);
}

}  // namespace triplane::spx
