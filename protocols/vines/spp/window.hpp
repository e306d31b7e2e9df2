// SPP's pacing: the window that we offer, and how far the peer's lets us send.
#pragma once

#include "protocols/vines/sequencing.hpp"
#include "protocols/vines/spp/state.hpp"

namespace triplane::spp {

// ccb_nswnd. The receive queue is what the app has not given back. The window never shrinks, and never promises more
// than the app can take.
template <PacketHost H>
[[nodiscard]] Sequence next_window(H& host, State& state) {
  const std::int64_t queued = host.lent(state);
  const std::int64_t by_formula = state.full_window - (queued <= kShortQueue ? 0 : queued);
  const std::int64_t packets = std::clamp<std::int64_t>(by_formula, 0, host.room(state));
  return std::max(state.last_received + packets, state.offered_window);
}

// Tells the peer of a wider window if it has used half of the last one.
template <EngineHost H>
void on_room(H& host, State& state) {
  if (state.phase != SessionPhase::open || state.offered_window - state.last_received > state.full_window / 2) return;
  if (next_window(host, state) != state.offered_window) vines::acknowledge_now(host, state);
}

// A delayed acknowledgment would stall a sender that has used half of its window.
[[nodiscard]] inline bool wants_prompt_ack(const State& state, const Packet& packet) {
  return packet.has(vines::kAckAtOnce) || state.offered_window - packet.sequence() <= state.full_window / 2;
}

inline void take_window(State& state, const Packet& packet) {
  const Sequence window(packet.last_word());
  if (window > state.peer_window && window > state.acknowledged) state.peer_window = window;
}

[[nodiscard]] inline int flight_limit(const State& state) {
  return state.single_buffer ? 1 : std::min(state.sender.window(), vines::assumed::kMaxInFlight);
}

[[nodiscard]] inline bool may_send(const State& state, Sequence sequence) {
  return sequence <= state.peer_window && sequence - state.acknowledged <= flight_limit(state);
}

// The update that reopens a window can be lost, and nothing acknowledges it. So a stalled sender asks, ever more
// rarely, until the peer's keep-alives come as often.
[[nodiscard]] inline Instant window_query_deadline(const State& state) {
  const Duration first = state.uses_measured_timer() ? state.sender.timeout(0) : state.metric.total();
  const Duration wait = first * (1 << state.window_queries);
  return wait < kKeepAlive ? state.waiting_since + wait : kNever;
}

}  // namespace triplane::spp
