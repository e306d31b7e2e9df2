// SPP's timers: retransmission, acknowledgment, the closed window, the keep-alive and the idle time-out.
#pragma once

#include "protocols/vines/spp/close.hpp"
#include "protocols/vines/spp/window.hpp"

namespace triplane::spp {

template <EngineHost H>
void run_window_timer(H& host, State& state) {
  if (!state.stalled) return;
  if (host.now() >= window_query_deadline(state)) {
    ++state.window_queries;
    state.waiting_since = host.now();
    state.window_query_due = true;
    host.defer(state);
  }
  if (const Instant next = window_query_deadline(state); next != kNever) host.wake_by(state, next);
}

// A connection that has been quiet for this long also forgets its troubles.
template <EngineHost H>
void run_keep_alive(H& host, State& state) {
  if (host.now() < state.sent_at + kKeepAlive) return host.wake_by(state, state.sent_at + kKeepAlive);
  state.single_buffer = false;
  state.sender.set_lossy(false);
  state.retry_history = {};
  vines::acknowledge_now(host, state);
  host.wake_by(state, host.now() + kKeepAlive);
}

template <EngineHost H>
void on_timer(H& host, State& state) {
  const auto has_passed = [&](Instant deadline) {
    if (host.now() < deadline) host.wake_by(state, deadline);
    return host.now() >= deadline;
  };
  if (state.phase == SessionPhase::closed) {
    if (has_passed(end_of_record(state))) host.destroy(state);
    return;
  }
  if (state.unreported_end) return;
  if (has_passed(state.heard_at + kIdleTimeout + state.metric.total()) || !vines::run_retry_timer(host, state)) {
    return break_off(host, state, Status::timed_out);
  }
  vines::run_silence_timer(host, state);
  vines::run_ack_timer(host, state);
  run_window_timer(host, state);
  if (state.phase != SessionPhase::opening) run_keep_alive(host, state);
}

}  // namespace triplane::spp
