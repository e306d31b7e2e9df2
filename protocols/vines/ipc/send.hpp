// What an IPC connection sends: whole messages one after another, and error packets between them.
#pragma once

#include "protocols/vines/ipc/state.hpp"
#include "protocols/vines/retransmission.hpp"

namespace triplane::ipc {

template <EngineHost H>
void send(H& host, State& state, Chunk& chunk) {
  if (chunk.size > kMaxPackets * state.max_payload) [[unlikely]] {
    chunk.code = static_cast<std::uint16_t>(vines::ErrorCode::too_big);
    return host.complete(state, chunk, Status::too_big);
  }
  vines::enqueue(state, chunk, {.begins_message = true, .ends_message = true});
  host.defer(state);
}

// The app has gone. A message that has not begun is left out, and one that has is ended with the abort bit.
template <EngineHost H>
void withdraw_cancelled(H& host, State& state) {
  while (state.cursor != nullptr && state.cursor->cancelled) {
    Chunk& chunk = *state.cursor;
    vines::Plan plan = vines::plan_of(chunk);
    plan.skipped = state.cursor_offset == 0;
    plan.aborted_after = static_cast<std::uint8_t>(state.cursor_offset / state.max_payload);
    vines::set_plan(chunk, plan);
    if (!plan.skipped) break;
    vines::move_cursor_to(state, chunk.next);
  }
  vines::complete_skipped(host, state);
}

// Until the peer has answered, only the first message goes. Two things pass the congestion window, since each end could
// otherwise wait for the other: the packets that an error waits behind, and what follows packets that the
// peer claims to have.
[[nodiscard]] inline bool has_data_for(const State& state, Sequence sequence) {
  if (state.cursor == nullptr) return false;
  const int place = sequence - state.acknowledged;
  const bool again = sequence <= state.last_sent;
  if (state.phase == SessionPhase::opening) return state.cursor_offset != 0 || place == 1;
  if (place <= std::min(state.sender.window(), vines::assumed::kMaxInFlight)) return true;
  return again ? state.refusing || place - state.claimed <= state.sender.window()
               : state.refusing && state.cursor_offset != 0;
}

[[nodiscard]] inline bool error_is_next(const State& state) {
  if (!state.refusing) [[likely]]
    return false;
  if (state.resending()) return state.is_own(state.next_to_send);
  return state.cursor_offset == 0 && state.refusals.has_unsent();
}

template <EngineHost H>
void send_error(H& host, State& state, std::uint8_t* frame) {
  const std::optional<ErrorPacket> repeat = state.refusals.find(state.next_to_send);
  const ErrorPacket error = repeat ? *repeat : state.refusals.number_next(state.next_to_send);
  state.header.set_ports(error.local_port, error.remote_port);
  vines::emit_sequenced(host, state, frame,
                        {.type = PacketType::error,
                         .control = vines::kAckAtOnce,
                         .acknowledgment = error.refused,
                         .last_word = static_cast<std::uint16_t>(error.code)});
}

inline void address_from(State& state, const Chunk& chunk) {
  // The ports share the connection, so it is as patient as the most patient of those with a packet in flight.
  const std::uint8_t patience = vines::retry_limit_of(chunk.retries);
  state.retry_limit = state.in_flight() == 0 ? patience : std::max(state.retry_limit, patience);
  state.header.set_ports(chunk.from_socket, chunk.to_socket);
}

// The last packet before a pause asks for its acknowledgment at once, so that no send waits for the peer's timer.
template <EngineHost H>
void emit_data(H& host, State& state, std::uint8_t* frame, vines::Outgoing packet, const Chunk& chunk) {
  const bool pause = !has_data_for(state, state.next_to_send + 1) || state.cursor->cancelled;
  if (pause || state.sender.asks_for_ack(state.sent_ahead() + 1)) packet.control |= vines::kAckAtOnce;
  packet.last_word = chunk.message_length ? chunk.size : static_cast<std::uint16_t>(packet.payload.size());
  packet.checksum = chunk.checksum;
  address_from(state, chunk);
  vines::emit_sequenced(host, state, frame, packet);
}

template <EngineHost H>
void flush(H& host, State& state) {
  if (!state.routed || state.silent || state.phase == SessionPhase::closed) [[unlikely]]
    return;
  for (;;) {
    if (state.cursor != nullptr && state.cursor->cancelled && !state.resending()) withdraw_cancelled(host, state);
    const bool error = error_is_next(state);
    if (!error && !has_data_for(state, state.next_to_send)) break;
    std::uint8_t* frame = host.frame();
    if (frame == nullptr) return host.defer(state);
    if (error) {
      send_error(host, state, frame);
    } else {
      const Chunk& chunk = *state.cursor;
      emit_data(host, state, frame, vines::take_data(state), chunk);
    }
  }
  if (!vines::emit_answer(host, state, 0)) host.defer(state);
}

}  // namespace triplane::ipc
