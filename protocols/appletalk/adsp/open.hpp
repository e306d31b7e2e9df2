// The connection-opening dialog, from either side or both, and ends that are set up without it.
#pragma once

#include "protocols/appletalk/adsp/close.hpp"

namespace triplane::adsp {

template <EngineHost H>
void configure(H& host, State& state, const Options& options) {
  state.checksum = host.station().checksum || options.has(Option::checksum);
  state.filter = Endpoint::of(options.filter);
  state.open_retries = options.retries != 0 ? static_cast<std::uint8_t>(options.retries) : kDefaultOpenRetries;
  state.open_interval = options.retry_interval != Millis{} ? options.retry_interval : kDefaultOpenInterval;
}

inline void establish(State& state, std::uint16_t remote_id, Sequence send, std::uint32_t window, Sequence attention) {
  state.remote_id = remote_id;
  state.first_unacknowledged = state.transmit_next = state.send_sequence = send;
  state.send_limit = send + window;
  state.attention_send = attention;
}

inline void establish(State& state, const Packet& packet) {
  establish(state, packet.source_id(), packet.next_receive(), packet.window(), packet.parameters().attention_receive);
}

// Sends our request, with the acknowledgment of the peer's once there is one, and starts the open timer.
template <EngineHost H>
void send_request(H& host, State& state) {
  state.timer_started = Stamp(host.now());
  host.wake_by(state, host.now() + state.open_interval);
  owe(host, state, Owed::request);
}

template <EngineHost H>
void begin_dialog(H& host, State& state, Stage stage) {
  state.stage = stage;
  state.timing = true;
  send_request(host, state);
}

template <EngineHost H>
void become_open(H& host, State& state) {
  if (state.timing) state.round_trip.sample(state.timer_started.age(host.now()));
  state.timing = false;
  state.lossy = state.back_off != 0;
  state.back_off = 0;
  state.stage = Stage::open;
  state.last_heard = host.now();
  state.owed.remove(Owed::request);
  host.wake_by(state, host.now() + kProbeInterval);
  host.opened(state);
  host.defer(state);
}

template <EngineHost H>
[[gnu::cold]] void open(H& host, State& state, const Opening& opening, const Options& options) {
  configure(host, state, options);
  state.envelope = Envelope(host.station(), opening.local_socket, opening.local_id, Endpoint::of(opening.remote), {});
  state.last_heard = host.now();
  state.last_sent = Stamp(host.now());
  if (const GivenParameters& given = options.given; given.what != Given::nothing) {
    establish(state, given.remote_id, Sequence(given.send_sequence), given.send_window,
              Sequence(given.attention_send_sequence));
    state.receive_sequence = state.receive_limit = Sequence(given.receive_sequence);
    state.attention_receive = Sequence(given.attention_receive_sequence);
    state.after_route = given.what == Given::request ? Stage::answering : Stage::open;
  }
  host.resolve(state, opening.remote.node_address(), false);
}

// Once there is a next hop, failing to find a better one changes nothing: the timers decide when to give up.
template <EngineHost H>
[[gnu::cold]] void on_route(H& host, State& state, const std::optional<Route>& route) {
  if (route) state.envelope.set_next_hop(route->next_hop);
  if (state.stage != Stage::resolving) return;
  if (!route) return finish(host, state, Status::unreachable);
  if (state.after_route != Stage::open) return begin_dialog(host, state, state.after_route);
  become_open(host, state);
  offer_window(host, state);
}

template <EngineHost H>
[[gnu::cold]] void accept(H& host, State& state, const Options& options) {
  configure(host, state, options);
  begin_dialog(host, state, Stage::answering);
}

template <EngineHost H>
[[gnu::cold]] void refuse(H& host, State& state, Refusal how) {
  if (how == Refusal::deny) return give_up(host, state, Status::refused);
  state.stage = Stage::handed_over;
  host.closed(state, Status::ok);
}

template <EngineHost H>
void deny(H& host, const Packet& packet, Drop reason) {
  host.drop(reason);
  if (asks_to_open(packet.kind) && host.may_answer_stranger()) {
    send_denial(host, packet.to_socket, packet.from, packet.via, packet.source_id());
  }
}

template <EngineHost H>
[[gnu::cold, gnu::noinline]] void on_stray(H& host, const Packet& packet) {
  if (packet.kind != Kind::request) return deny(host, packet, Drop::no_session);
  if (packet.parameters().version != kVersion) return deny(host, packet, Drop::malformed);
  const auto admitted =
      host.admit(peer_key(packet, host.station()), packet.from.address(Protocol::adsp), packet.to_socket);
  if (!admitted) {
    // A full backlog soon passes, and the caller's next try may find room.
    if (admitted.error() == Drop::backlog_full) return host.drop(Drop::backlog_full);
    return deny(host, packet, admitted.error());
  }
  State& state = *admitted->state;
  state.envelope = Envelope(host.station(), packet.to_socket, admitted->local_id, packet.from, packet.via);
  state.stage = Stage::requested;
  state.checksum = host.station().checksum;
  state.last_heard = host.now();
  state.last_sent = state.timer_started = Stamp(host.now());
  establish(state, packet);
  host.wake_by(state, host.now() + kRequestLifetime);
}

template <EngineHost H>
void on_moved(H& host, State& state) {
  become_open(host, state);
}

// An acknowledgment alone also opens the connection, since it holds every parameter that a request does.
template <EngineHost H>
void on_open_while_calling(H& host, State& state, const Packet& packet) {
  const bool from_callee = packet.from == state.envelope.remote();
  const bool allowed = passes(state.filter.address(Protocol::adsp), packet.from.address(Protocol::adsp));
  if (packet.kind == Kind::denial) {
    return from_callee || allowed ? finish(host, state, Status::refused) : host.drop(Drop::filtered);
  }
  if (!allowed) return deny(host, packet, Drop::filtered);
  if (packet.parameters().version != kVersion) return deny(host, packet, Drop::malformed);

  establish(state, packet);
  if (asks_to_open(packet.kind)) state.owed.add(Owed::open_ack);
  if (packet.kind == Kind::request) {
    state.stage = Stage::answering;
    return host.defer(state);
  }
  if (from_callee) return become_open(host, state);
  state.envelope = Envelope(host.station(), packet.to_socket, state.envelope.local_id(), packet.from, packet.via);
  host.move(state, packet.from.address(Protocol::adsp));
}

template <EngineHost H>
void on_open_while_answering(H& host, State& state, const Packet& packet) {
  if (packet.kind == Kind::denial) return finish(host, state, Status::refused);
  if (packet.kind == Kind::request) {
    state.timing = false;
    return send_request(host, state);
  }
  if (packet.kind == Kind::request_and_ack) state.owed.add(Owed::open_ack);
  become_open(host, state);
}

// A request from an end that has sent no data means that our acknowledgment was lost, and all that we sent after it.
template <EngineHost H>
void on_open_while_open(H& host, State& state, const Packet& packet) {
  if (packet.kind == Kind::denial) return host.drop(Drop::wrong_state);
  note_heard(host, state);
  if (packet.wants_ack()) owe(host, state, Owed::ack);
  if (!asks_to_open(packet.kind) || packet.first_byte() != state.receive_sequence) return host.drop(Drop::duplicate);
  owe(host, state, Owed::open_ack);
  if (in_flight(state) == 0) return;
  state.back_off = 0;
  rewind(host, state);
}

template <EngineHost H>
[[gnu::cold, gnu::noinline]] void on_open_packet(H& host, State& state, const Packet& packet) {
  if (state.stage == Stage::resolving) return host.drop(Drop::wrong_state);
  if (state.stage == Stage::calling) return on_open_while_calling(host, state, packet);
  if (packet.kind != Kind::denial) {
    if (packet.source_id() != state.remote_id) {
      // One connection for a socket pair. A request that was handed over makes way, for the caller's next try.
      if (state.stage != Stage::handed_over) return deny(host, packet, Drop::wrong_state);
      host.drop(Drop::wrong_state);
      return host.destroy(state);
    }
    if (packet.parameters().version != kVersion) return deny(host, packet, Drop::malformed);
  }
  if (state.stage == Stage::answering) return on_open_while_answering(host, state, packet);
  if (state.stage == Stage::open) return on_open_while_open(host, state, packet);
  host.drop(Drop::duplicate);
}

// Until our request is acknowledged, the peer's packets are discarded, but for the news that it has gone.
template <EngineHost H>
[[gnu::cold, gnu::noinline]] void on_packet_before_open(H& host, State& state, const Packet& packet) {
  if (packet.kind != Kind::close_advice || state.stage == Stage::resolving) return host.drop(Drop::wrong_state);
  finish(host, state, packet.first_byte() == state.receive_sequence ? Status::peer_closed : Status::peer_aborted);
}

}  // namespace triplane::adsp
