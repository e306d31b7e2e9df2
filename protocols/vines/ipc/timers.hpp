// IPC's timers: retransmission, acknowledgment, and the two steps of the idle time-out.
#pragma once

#include "protocols/vines/ipc/close.hpp"
#include "protocols/vines/sequencing.hpp"

namespace triplane::ipc {

// A quiet connection first turns idle, and takes no more sends; after as long again it is gone.
template <EngineHost H>
void run_idle_timer(H& host, State& state) {
  const Duration period = kIdleTimeout + state.metric.total();
  // While sends wait, their retries decide. Otherwise a later message could overtake them on a new connection.
  if (!state.queue.empty() || state.in_flight() != 0) return host.wake_by(state, host.now() + kIdleTimeout);

  // A stranger that has not got one whole message through has nothing here worth keeping for that long.
  const bool unfinished = state.reading == Reading::assembling && state.last_received < Sequence(kMaxPackets) &&
                          state.assembly.packets == state.last_received.value();
  const bool stranger = !state.confirmed && (state.phase == SessionPhase::requested || unfinished);
  const Instant idle_at = state.heard_at + period;
  const Instant end_at = stranger ? state.heard_at + vines::assumed::kOpeningPatience : idle_at + period;
  if (host.now() >= end_at) {
    if (stranger) state.recovery.opener_digest = 0;
    return finish(host, state, Status::timed_out);
  }
  if (host.now() >= idle_at && state.phase != SessionPhase::idle && state.phase != SessionPhase::requested) {
    state.phase = SessionPhase::idle;
    state.sender.set_lossy(false);
    host.retire(state);
  }
  host.wake_by(state, host.now() >= idle_at ? end_at : std::min(idle_at, end_at));
}

template <EngineHost H>
void on_timer(H& host, State& state) {
  if (state.phase == SessionPhase::closed) {
    const Instant end_at = vines::record_expiry(state);
    return host.now() < end_at ? host.wake_by(state, end_at) : host.destroy(state);
  }
  if (!vines::run_retry_timer(host, state)) {
    vines::emit_abortive_disconnect(host, state);
    return finish(host, state, Status::timed_out);
  }
  vines::run_silence_timer(host, state);
  vines::run_ack_timer(host, state);
  run_idle_timer(host, state);
}

}  // namespace triplane::ipc
