// Opening a connection from either end, and the routes that it takes.
#pragma once

#include "protocols/netware/spx/timers.hpp"

namespace triplane::spx {

// How long a peer has to answer in the likeliest framing before the others are tried.
inline constexpr Duration kFramingPatience = 100ms;
// How long a request waits for the app before it is answered anyway: less than any caller's first retry.
inline constexpr Duration kAcceptPatience = 500ms;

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
  state.phase = Phase::calling;
  state.route_ticks = route.cost;
  state.guessing = route.framing_guessed;
  state.control_owed = true;
  reset_timeout(state);
  retry_after(host, state, state.guessing ? kFramingPatience : Duration(state.retry_timeout));
  host.defer(state);
}

// A route other than the one that failed gets a fresh count of retries.
template <EngineHost H>
void reroute(H& host, State& state, const Route& route) {
  // With no router to be found, the node guesses that the peer is a neighbour. This connection knows better.
  if (state.is_answered() && state.header.is_routed() && route.neighbour) return;
  if (route.next_hop == state.header.next_hop() || !change_route(state, route, host.station())) return;
  state.route_ticks = route.cost;
  state.sender.end_back_off();
  if (state.retries != 0 && state.reroutes < kMostReroutes) {
    ++state.reroutes;
    state.retries = 0;
  }
  reset_timeout(state);
  if (state.has_packets_in_flight() || state.phase == Phase::calling || state.phase == Phase::disconnecting) {
    state.backed_off = true;
    retransmit(host, state);
  } else if (state.is_answered()) {
    state.probe_owed = true;
    host.defer(state);
  }
}

template <EngineHost H>
void on_route(H& host, State& state, const std::optional<Route>& route) {
  if (!state.header.is_from(host.station())) return finish(host, state, Status::network_down);
  if (state.phase == Phase::routing)
    return route ? call(host, state, *route) : finish(host, state, Status::unreachable);
  const bool sought = state.rerouting;
  const bool costing = state.costing;
  state.rerouting = state.costing = false;
  fit_payload(state, host.station());
  if (!route) return;
  if (sought && state.phase == Phase::calling && route->framing_guessed) state.guessing = state.sweeping = true;
  if (costing) {
    state.route_ticks = route->cost;
    if (!state.backed_off) reset_timeout(state);
  } else if (sought || state.header.is_routed() || !state.is_answered()) {
    reroute(host, state, *route);
  }
}

template <EngineHost H>
void learn_way_back(H& host, const Packet& packet) {
  host.learn(host.station().absolute(packet.source().node_address()), packet.ipx.way_back());
}

// Any packet with our ID answers the request: the connection ack itself may have been lost.
template <EngineHost H>
void on_answer(H& host, State& state, const Packet& packet) {
  state.header.set_remote_id(packet.source_id());
  state.header.set_remote_socket(packet.source().socket);
  if (state.guessing) {
    change_route(state, packet.ipx.way_back(), host.station());
    learn_way_back(host, packet);
  }
  if (state.retransmissions == 0) state.sender.sample_dialog(host.now() - state.last_sent);
  state.sender.end_back_off();
  state.phase = Phase::open;
  state.peer_window = packet.window();
  state.last_heard = host.now();
  state.retry_at = kNever;
  state.retries = state.reroutes = 0;
  state.control_owed = state.guessing = state.sweeping = false;
  reset_timeout(state);
  arm_timer(host, state);
  host.opened(state);
  on_room(host, state);
}

// False if the request makes no session.
template <EngineHost H>
bool on_request(H& host, const Packet& packet) {
  const Station& us = host.station();
  Address peer = packet.source();
  peer.network = us.absolute(peer.node_address()).network;
  const auto admitted = host.admit(peer_key(packet, us), peer, packet.destination().socket);
  if (!admitted) {
    host.drop(admitted.error());
    return false;
  }

  State& state = *admitted->state;
  state.header.address(peer, packet.source_id(), packet.destination(), admitted->local_id);
  state.header.route(packet.ipx.last_hop, packet.ipx.framing, us);
  state.phase = Phase::requested;
  state.peer_window = packet.window();
  state.last_heard = state.last_sent = host.now();
  apply_options(state, Options{}, us);
  retry_after(host, state, kAcceptPatience);
  learn_way_back(host, packet);
  return true;
}

template <EngineHost H>
void accept(H& host, State& state, const Options& options) {
  apply_options(state, options, host.station());
  state.phase = Phase::open;
  state.retry_at = kNever;
  state.last_heard = state.last_sent = host.now();
  arm_timer(host, state);
  host.opened(state);
  owe_ack(host, state);
  // The request showed the way back, but not how long it is.
  state.costing = state.header.is_routed();
  if (state.costing) host.resolve(state, state.header.remote().node_address(), false);
}

// A peer that repeats itself through another router has found that the first is dead, and so our answers were lost.
template <EngineHost H>
void follow_peer(H& host, State& state, const Packet& packet) {
  if (state.header.is_routed() && packet.ipx.last_hop != state.header.next_hop()) {
    change_route(state, packet.ipx.way_back(), host.station());
  }
}

// Once the peer has used our ID, a request is a late copy or comes from the peer's next life, which would take any
// packet of this connection for its answer. So it is served as a new call, and this connection falls silent.
template <EngineHost H>
void make_way(H& host, State& state, const Packet& request) {
  state.confirmed = false;
  state.silent = true;
  host.release_key(state);
  if (!on_request(host, request)) host.claim_key(state);
}

template <EngineHost H>
void on_repeated_request(H& host, State& state, const Packet& packet) {
  if (state.confirmed || state.silent) return make_way(host, state, packet);
  host.drop(Drop::duplicate);
  state.last_heard = host.now();
  follow_peer(host, state, packet);
  if (state.is_answered()) owe_ack(host, state);
}

// The peer has used our ID. False if the packet cannot end a silence, since it knows less than the peer has shown.
template <EngineHost H>
bool confirm(H& host, State& state, const Packet& packet) {
  if (!packet.acknowledge().within(state.first_unacknowledged, state.next_new)) return false;
  if (state.silent) {
    host.claim_key(state);
    host.defer(state);
  }
  state.confirmed = true;
  state.silent = false;
  return true;
}

}  // namespace triplane::spx
