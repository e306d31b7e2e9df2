// Sending: every frame of a connection leaves from `flush`, so that a burst gets one ack.
#pragma once

#include "protocols/netware/spx/state.hpp"

namespace triplane::spx {

template <EngineHost H>
void owe_ack(H& host, State& state) {
  if (state.acks_owed == 0) state.acks_owed = 1;
  host.defer(state);
}

template <PacketHost H>
void retry_after(H& host, State& state, Duration delay) {
  state.retry_at = host.now() + delay;
  host.wake_by(state, state.retry_at);
}

template <EngineHost H>
void count_retransmission(H& host, State& state) {
  ++state.retransmissions;
  host.count(Counter::retransmissions);
}

// A window that was granted is never taken back.
template <PacketHost H>
void raise_allocation(H& host, State& state) {
  const Sequence possible = state.next_expected + host.room(state) - 1;
  if (possible > state.allocation) state.allocation = possible;
}

// Each `emit` is false when the host has no frame to give.
template <PacketHost H>
bool emit(H& host, State& state, std::uint8_t control, std::uint8_t datastream, Sequence sequence, Bytes payload = {}) {
  std::uint8_t* frame = host.frame();
  if (frame == nullptr) [[unlikely]] {
    return false;
  }
  host.transmit(
      state.header.write(frame, {control, datastream, sequence, state.next_expected, state.allocation}, payload));
  state.last_sent = host.now();
  return true;
}

// A system packet bears the oldest number that is not acknowledged, since some stacks drop one that runs ahead.
template <PacketHost H>
bool emit_system(H& host, State& state, std::uint8_t control = 0) {
  return emit(host, state, kSystem | control, 0, state.first_unacknowledged);
}

// The first request goes in the likeliest framing alone. If that is a guess, its repeats go in all four.
template <EngineHost H>
bool emit_request(H& host, State& state) {
  const Framing likeliest = state.header.framing();
  if (!emit_system(host, state, kAckRequest)) return false;
  if (!state.sweeping) return true;
  for (const Framing framing : kFramings) {
    if (framing == likeliest) continue;
    state.header.route(state.header.next_hop(), framing, host.station());
    emit_system(host, state, kAckRequest);
  }
  state.header.route(state.header.next_hop(), likeliest, host.station());
  return true;
}

template <EngineHost H>
bool emit_control(H& host, State& state) {
  if (state.control_owed) {
    const bool sent = state.phase == Phase::calling ? emit_request(host, state)
                                                    : emit(host, state, kAckRequest, kDisconnect, state.next_new);
    if (!sent) return false;
    state.control_owed = false;
  }
  if (state.probe_owed) {
    if (!emit_system(host, state, kAckRequest)) return false;
    state.probe_owed = false;
  }
  return true;
}

[[nodiscard]] inline bool may_send_data(const State& state) {
  const int flight = state.flight();
  return state.cursor != nullptr && flight < state.peer_window && flight < state.send_window &&
         (flight == 0 || flight < state.sender.window());
}

inline void count_first_transmission(State& state, Instant now) {
  ++state.next_new;
  if (state.measured || state.send_window > 1) state.sender.on_first_transmission(state.outstanding(), now);
}

template <EngineHost H>
bool emit_data_packet(H& host, State& state) {
  const Chunk& chunk = *state.cursor;
  const Bytes rest = chunk.bytes().subspan(state.cursor_offset);
  const bool last = rest.size() <= state.max_payload;
  const std::uint8_t control = last && chunk.end_of_message ? kAckRequest | kEndOfMessage : kAckRequest;
  if (!emit(host, state, control, chunk.type, state.next_to_send, last ? rest : rest.first(state.max_payload))) {
    return false;
  }

  if (state.next_to_send == state.first_unacknowledged) retry_after(host, state, state.retry_timeout);
  if (state.next_to_send == state.next_new) [[likely]] {
    count_first_transmission(state, host.now());
  } else {
    count_retransmission(host, state);
  }
  ++state.next_to_send;
  state.cursor_offset = last ? 0 : static_cast<std::uint16_t>(state.cursor_offset + state.max_payload);
  if (last) state.cursor = chunk.next;
  return true;
}

// The packet that reopens a window is not retried, so ask for it.
template <EngineHost H>
void await_window(H& host, State& state) {
  if (state.cursor != nullptr && state.retry_at == kNever) [[unlikely]] {
    state.window_probes = 0;
    retry_after(host, state, state.retry_timeout);
  }
}

template <EngineHost H>
bool emit_data(H& host, State& state) {
  while (may_send_data(state)) {
    if (!emit_data_packet(host, state)) return false;
  }
  await_window(host, state);
  return true;
}

template <EngineHost H>
bool emit_acks(H& host, State& state) {
  for (; state.acks_owed != 0; --state.acks_owed) {
    if (!emit_system(host, state)) return false;
  }
  return true;
}

template <EngineHost H>
void flush(H& host, State& state) {
  if (state.silent) [[unlikely]] {
    return await_window(host, state);
  }
  if (state.phase != Phase::answered) raise_allocation(host, state);
  // Some stacks count only a system packet as an ack. It goes ahead of data, behind which it would look like a repeat.
  const bool done = emit_acks(host, state) && (state.cursor == nullptr || emit_data(host, state)) &&
                    (!(state.control_owed || state.probe_owed) || emit_control(host, state));
  if (!done) host.defer(state);
}

template <EngineHost H>
void send(H& host, State& state, Chunk& chunk) {
  chunk.acknowledged = 0;
  state.queue.push(chunk);
  if (state.cursor == nullptr) state.cursor = &chunk;
  host.defer(state);
}

// Every packet carries the allocation, so one is sent for it alone only when the peer's window has run low.
template <EngineHost H>
void on_room(H& host, State& state) {
  const std::int64_t room = host.room(state);
  if (state.is_established() && room > 2 * std::int64_t{state.offered_window()}) owe_ack(host, state);
}

}  // namespace triplane::spx
