// The ends of a connection: the informed disconnect from either side, and the unilateral abort.
#pragma once

#include "protocols/netware/spx/send.hpp"

namespace triplane::spx {

template <EngineHost H>
void finish(H& host, State& state, Status status) {
  while (!state.queue.empty()) host.complete(state, state.queue.pop(), status);
  while (state.held != nullptr) host.let_go(*std::exchange(state.held, state.held->next));
  host.closed(state, status);
  host.destroy(state);
}

// For a packet that no session is left to send later.
template <EngineHost H>
void emit_last_word(H& host, const Header& header, const Fields& fields) {
  std::uint8_t* frame = host.frame();
  if (frame == nullptr) return host.drop(Drop::no_mbuf);
  host.transmit(header.write(frame, fields));
}

// The disconnect waits for all data to be acknowledged, but not for the peer's window.
template <EngineHost H>
void disconnect_if_drained(H& host, State& state) {
  if (!state.queue.empty()) return;
  state.phase = Phase::disconnecting;
  state.control_owed = true;
  retry_after(host, state, state.retry_timeout);
  host.defer(state);
}

template <EngineHost H>
void close(H& host, State& state) {
  if (!state.is_established()) return finish(host, state, Status::ok);
  state.phase = Phase::draining;
  disconnect_if_drained(host, state);
}

// Disconnects without waiting for anything. Unless the app had closed and all its data has left, the disconnect skips a
// sequence number, which shows the peer that the stream was cut short.
template <EngineHost H>
void break_off(H& host, State& state, Status status) {
  if (state.is_answered() && !state.silent) {
    const bool whole = state.phase >= Phase::draining && state.cursor == nullptr;
    const Sequence sequence = state.next_new + (whole ? 0 : 1);
    emit_last_word(host, state.header, {kAckRequest, kDisconnect, sequence, state.next_expected, state.allocation});
  }
  finish(host, state, status);
}

template <EngineHost H>
void abort(H& host, State& state, Abort why) {
  if (why == Abort::by_app && state.is_established()) return finish(host, state, Status::aborted);
  break_off(host, state, Status::aborted);
}

// SPX has no way to say no, so only a caller that has been answered hears of it.
template <EngineHost H>
void refuse(H& host, State& state, Refusal /*how*/) {
  break_off(host, state, Status::refused);
}

template <EngineHost H>
void on_disconnect(H& host, State& state, const Packet& packet) {
  // A system packet's sequence number means nothing, but data that waits behind a gap shows a cut as well.
  const bool cut_short = state.holding || (!packet.has(kSystem) && packet.sequence() > state.next_expected);
  const Sequence acknowledge = cut_short ? state.next_expected : packet.sequence() + 1;
  emit_last_word(host, state.header, {0, kDisconnectAck, Sequence{}, acknowledge, state.allocation});
  if (cut_short) return finish(host, state, Status::peer_aborted);
  finish(host, state, state.phase == Phase::disconnecting ? Status::ok : Status::peer_closed);
}

// Stacks differ in every field of a disconnect ack but its datastream type.
template <EngineHost H>
void on_disconnect_ack(H& host, State& state) {
  if (state.phase != Phase::disconnecting) return host.drop(Drop::wrong_state);
  finish(host, state, Status::ok);
}

// Our answer to the first disconnect may have been lost.
template <EngineHost H>
void on_stray_disconnect(H& host, const Packet& packet) {
  if (!host.may_answer_stranger()) return;
  Header header;
  header.address_reply(packet, packet.destination_id(), host.station());
  header.set_checksum(host.station().checksum);
  emit_last_word(host, header, {0, kDisconnectAck, Sequence{}, packet.sequence() + 1, packet.sequence()});
}

}  // namespace triplane::spx
