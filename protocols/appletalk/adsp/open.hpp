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
void begin_dialog(H& host, State& state, Phase phase) {
  state.phase = phase;
  state.timing_open = true;
  send_request(host, state);
}

template <EngineHost H>
void become_open(H& host, State& state) {
  if (state.timing_open) state.sender.sample_dialog(state.timer_started.age(host.now()));
  state.lossy = state.open_tries != 0;
  state.phase = Phase::open;
  state.last_heard = host.now();
  state.owed.remove(Owed::request);
  host.wake_by(state, host.now() + kProbeInterval);
  host.opened(state);
  host.defer(state);
}

template <EngineHost H>
void open(H& host, State& state, const Opening& opening, const Options& options) {
  configure(host, state, options);
  state.envelope = Envelope(host.station(), opening.local_socket, opening.local_id, Endpoint::of(opening.remote), {});
  state.last_heard = host.now();
  state.last_sent = Stamp(host.now());
  if (const GivenParameters& given = options.given; given.what != Given::nothing) {
    establish(state, given.remote_id, Sequence(given.send_sequence), given.send_window,
              Sequence(given.attention_send_sequence));
    state.receive_sequence = state.receive_limit = Sequence(given.receive_sequence);
    state.attention_receive = Sequence(given.attention_receive_sequence);
    state.after_route = given.what == Given::request ? Phase::answering : Phase::open;
  }
  host.resolve(state, opening.remote.node_address(), false);
}

// Once there is a next hop, failing to find a better one changes nothing: the timers decide when to give up.
template <EngineHost H>
void on_route(H& host, State& state, const std::optional<Route>& route) {
  const Station& us = host.station();
  // A connection is tied to its addresses, and the one that we left may be another node's now.
  if (us.address != state.envelope.local_node()) return finish(host, state, Status::network_down);
  state.envelope.set_local_mac(us.mac);
  if (route && route->next_hop != state.envelope.next_hop()) {
    state.envelope.set_next_hop(route->next_hop);
    // What went unanswered by the old way need not wait for a timer that has backed off.
    if (state.phase == Phase::open && state.sender.back_off() != 0 && outstanding(state) != 0) {
      state.sender.forget_flight();
      rewind(host, state);
    }
  }
  if (state.phase != Phase::resolving) return;
  if (!route) return finish(host, state, Status::unreachable);
  if (state.after_route != Phase::open) return begin_dialog(host, state, state.after_route);
  become_open(host, state);
  offer_window(host, state);
}

template <EngineHost H>
void accept(H& host, State& state, const Options& options) {
  configure(host, state, options);
  state.bytes_per_buffer = kMaxData;
  if (!state.acknowledged) return begin_dialog(host, state, Phase::answering);
  become_open(host, state);
  owe(host, state, Owed::ack);
}

// The caller's retries would run out while a busy app keeps it waiting. A closed window holds it for any time.
template <EngineHost H>
void answer_for_app(H& host, State& state) {
  state.phase = Phase::answered;
  state.bytes_per_buffer = 0;
  owe(host, state, Owed::request);
}

template <EngineHost H>
void refuse(H& host, State& state, Refusal how) {
  if (how == Refusal::deny || state.phase == Phase::answered) return give_up(host, state, Status::refused);
  state.phase = Phase::handed_over;
  host.closed(state, Status::ok);
  host.wake_by(state, state.last_heard + kRequestLifetime);
}

template <EngineHost H>
void deny(H& host, const Packet& packet, Drop reason) {
  host.drop(reason);
  if (asks_to_open(packet.kind) && host.may_answer_stranger()) {
    send_denial(host, packet.to_socket, packet.from, packet.via, packet.source_id());
  }
}

template <EngineHost H>
void on_stray(H& host, const Packet& packet) {
  if (!is_open_dialog(packet.kind)) answer_after_close(host, packet);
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
  state.phase = Phase::requested;
  state.checksum = host.station().checksum;
  state.last_heard = host.now();
  state.last_sent = state.timer_started = Stamp(host.now());
  establish(state, packet);
  host.wake_by(state, host.now() + kAcceptPatience);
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
    state.phase = Phase::answering;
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
    state.timing_open = false;
    return send_request(host, state);
  }
  if (packet.kind == Kind::request_and_ack) state.owed.add(Owed::open_ack);
  become_open(host, state);
}

[[nodiscard]] inline Duration liveness_interval(const State& state) {
  return longer(2 * state.sender.round_trip().mean(), kLeastLivenessInterval);
}

// The count goes one past the probes, once the last has had its time.
template <EngineHost H>
void probe_for_liveness(H& host, State& state) {
  if (state.liveness_probes++ == kLivenessProbes) return;
  owe(host, state, Owed::probe);
  host.wake_by(state, host.now() + liveness_interval(state));
}

// A socket pair has one connection. A request for another is a stale copy, or else the peer has restarted or closed
// unheard. Probes tell which, and only a caller that is really there asks a second time.
template <EngineHost H>
void on_new_request_while_open(H& host, State& state, const Packet& packet) {
  if (state.close_advised || state.liveness_probes > kLivenessProbes) {
    finish(host, state, Status::peer_aborted);
    return on_stray(host, packet);
  }
  host.drop(Drop::wrong_state);
  if (state.liveness_probes == 0) probe_for_liveness(host, state);
}

// Whether a request with the peer's own ConnID shows an end that has passed nothing yet, like ours. If it does not, its
// sender may have restarted, and an answer would join its new stream to the old one.
[[nodiscard]] inline bool is_in_step(const State& state, const Packet& packet) {
  return packet.first_byte() == state.receive_sequence && packet.next_receive() == state.first_unacknowledged &&
         packet.parameters().attention_receive == state.attention_send && state.attention_receive == Sequence(0) &&
         !state.close_advised;
}

// A request from an end that has sent no data means that our acknowledgment was lost, and all that we sent after it.
template <EngineHost H>
void on_open_while_open(H& host, State& state, const Packet& packet) {
  if (packet.kind == Kind::denial) return host.drop(Drop::wrong_state);
  if (packet.kind == Kind::request && !is_in_step(state, packet)) return on_new_request_while_open(host, state, packet);
  note_heard(host, state);
  if (packet.wants_ack()) owe(host, state, Owed::ack);
  if (!asks_to_open(packet.kind) || packet.first_byte() != state.receive_sequence) return host.drop(Drop::duplicate);
  // It may have restarted since it sent anything that waits here behind a gap.
  forget_early_data(host, state);
  // A caller that asks without an acknowledgment has not had our request either.
  owe(host, state, packet.kind == Kind::request ? Owed::request : Owed::open_ack);
  if (in_flight(state) == 0) return;
  state.sender.forget_flight();
  rewind(host, state);
}

// Of two requests from one socket, one is stale. The one that we answered keeps its place until it has had time to
// reply, unless it is known to belong to a connection that has ended.
template <EngineHost H>
[[nodiscard]] bool may_replace_request(H& host, const State& state, const Packet& packet) {
  if (packet.kind == Kind::request_and_ack) return true;  // It names our ConnID, so it is not stale.
  if (closed_end_of(host, packet, packet.source_id()) != nullptr) return false;
  return state.phase == Phase::requested || state.phase == Phase::answered || state.open_tries > 0 ||
         closed_end_of(host, packet, state.remote_id) != nullptr;
}

// A packet of the dialog from the peer's socket, but with another ConnID.
template <EngineHost H>
void on_open_from_another_end(H& host, State& state, const Packet& packet) {
  if (state.phase == Phase::open) {
    if (packet.kind == Kind::request) return on_new_request_while_open(host, state, packet);
    return deny(host, packet, Drop::wrong_state);
  }
  if (!asks_to_open(packet.kind)) return host.drop(Drop::wrong_state);
  if (state.phase == Phase::handed_over) {
    host.destroy(state);
    return on_stray(host, packet);
  }
  if (!may_replace_request(host, state, packet)) return host.drop(Drop::wrong_state);
  // Nothing has passed yet and the address is the same, so the app need not know.
  establish(state, packet);
  state.last_heard = host.now();
  state.open_tries = 0;
  state.acknowledged = false;
  if (state.phase == Phase::answered) owe(host, state, Owed::request);
  if (state.phase == Phase::answering) on_open_while_answering(host, state, packet);
}

template <EngineHost H>
void on_open_packet(H& host, State& state, const Packet& packet) {
  if (state.phase == Phase::resolving) return host.drop(Drop::wrong_state);
  if (state.phase == Phase::calling) return on_open_while_calling(host, state, packet);
  if (packet.kind != Kind::denial) {
    if (packet.parameters().version != kVersion) return deny(host, packet, Drop::malformed);
    if (packet.source_id() != state.remote_id) return on_open_from_another_end(host, state, packet);
  }
  if (state.phase == Phase::answering) return on_open_while_answering(host, state, packet);
  if (state.phase == Phase::open) return on_open_while_open(host, state, packet);
  if (state.phase == Phase::answered && packet.kind == Kind::denial) return finish(host, state, Status::refused);
  note_heard(host, state);
  if (state.phase != Phase::answered) return host.drop(Drop::duplicate);
  state.acknowledged = packet.kind != Kind::request;
  if (asks_to_open(packet.kind)) owe(host, state, state.acknowledged ? Owed::open_ack : Owed::request);
}

// Until our request is acknowledged, the peer's packets are discarded, but for the news that it has gone.
template <EngineHost H>
void on_packet_before_open(H& host, State& state, const Packet& packet) {
  if (state.phase == Phase::answered && packet.kind != Kind::close_advice) {
    note_heard(host, state);
    state.acknowledged = true;
    if (packet.wants_ack() && packet.kind != Kind::attention) owe(host, state, Owed::ack);
  }
  if (packet.kind != Kind::close_advice || state.phase == Phase::resolving) return host.drop(Drop::wrong_state);
  finish(host, state, packet.first_byte() == state.receive_sequence ? Status::peer_closed : Status::peer_aborted);
}

}  // namespace triplane::adsp
