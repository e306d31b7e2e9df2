// What an SPP connection sends.
#pragma once

#include "protocols/vines/spp/close.hpp"
#include "protocols/vines/spp/window.hpp"

namespace triplane::spp {

template <EngineHost H>
void send(H& host, State& state, Chunk& chunk) {
  vines::enqueue(state, chunk, {.begins_message = !state.mid_message, .ends_message = chunk.end_of_message});
  state.mid_message = !chunk.end_of_message;
  host.defer(state);
}

[[gnu::cold]] inline void note_retry(State& state, Instant now) {
  if (state.retry_history.note(now)) state.single_buffer = true;
}

[[nodiscard]] inline bool can_send(const State& state, Sequence sequence) {
  return (state.cursor != nullptr || state.is_own(sequence)) && may_send(state, sequence);
}

// The last packet before a pause asks for its acknowledgment at once, so that nothing waits for the peer's timer; in
// single buffer mode that is every packet.
template <EngineHost H>
void emit_data(H& host, State& state, std::uint8_t* frame, vines::Outgoing packet, Sequence window) {
  if (!can_send(state, state.next_to_send + 1) || state.sender.asks_for_ack(state.sent_ahead() + 1)) {
    packet.control |= vines::kAckAtOnce;
  }
  packet.last_word = window.value();
  state.offered_window = window;
  state.stalled = false;
  vines::emit_sequenced(host, state, frame, packet);
}

// Sends what the window allows. False if there is more to send.
template <EngineHost H>
[[nodiscard]] bool send_data(H& host, State& state, Sequence window) {
  while (can_send(state, state.next_to_send)) {
    std::uint8_t* frame = host.frame();
    if (frame == nullptr) return false;
    if (state.resending()) [[unlikely]]
      note_retry(state, host.now());

    vines::Outgoing packet{.control = vines::assumed::kOpenerControl, .acknowledgment = state.last_received};
    if (!state.is_own(state.next_to_send)) [[likely]]
      packet = vines::take_data(state);
    emit_data(host, state, frame, packet, window);
  }
  return true;
}

template <EngineHost H>
[[nodiscard]] bool send_answer(H& host, State& state, Sequence window) {
  if (state.window_query_due) [[unlikely]] {
    if (!vines::emit_control(host, state, PacketType::probe, vines::kAckAtOnce, window.value())) return false;
    state.window_query_due = false;
    state.offered_window = window;
  }
  if (!state.ack_due && !state.probe_due) return true;
  if (!vines::emit_answer(host, state, vines::kAckAtOnce, window.value())) return false;
  state.offered_window = window;
  return true;
}

template <EngineHost H>
void note_stall(H& host, State& state) {
  state.stalled = true;
  state.window_queries = 0;
  state.waiting_since = host.now();
  host.wake_by(state, window_query_deadline(state));
}

template <EngineHost H>
void flush(H& host, State& state) {
  if (!state.routed || state.silent || state.unreported_end || state.phase == SessionPhase::closed) [[unlikely]]
    return;
  const Sequence window = state.phase == SessionPhase::requested ? state.offered_window : next_window(host, state);
  if (!send_data(host, state, window) || !send_answer(host, state, window)) return host.defer(state);
  if (state.cursor != nullptr && state.in_flight() == 0 && !state.stalled) note_stall(host, state);
  if (state.close_wanted) [[unlikely]]
    finish_closing(host, state);
}

}  // namespace triplane::spp
