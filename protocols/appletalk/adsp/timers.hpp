// What happens when time passes: the open, retransmit, attention and connection timers.
#pragma once

#include "protocols/appletalk/adsp/attention.hpp"
#include "protocols/appletalk/adsp/open.hpp"

namespace triplane::adsp {

inline constexpr std::uint8_t kSilentTriesPerRoute = 4;

// Whether a deadline has come. If not, the host is asked to wake us for it.
template <EngineHost H>
[[nodiscard]] bool is_due(H& host, State& state, Instant deadline) {
  if (deadline <= host.now()) return true;
  host.wake_by(state, deadline);
  return false;
}

template <EngineHost H>
[[nodiscard]] bool has_run(H& host, State& state, Stamp started, Duration interval) {
  return is_due(host, state, host.now() - started.age(host.now()) + interval);
}

// Silence may mean that the peer has a new MAC address, or that its router has gone.
template <EngineHost H>
void note_silent_try(H& host, State& state) {
  if (++state.silent_tries % kSilentTriesPerRoute == 0)
    host.resolve(state, state.envelope.remote().node_address(), true);
}

template <EngineHost H>
void on_open_timer(H& host, State& state) {
  if (state.open_tries >= state.open_retries) return finish(host, state, Status::timed_out);
  ++state.open_tries;
  state.timing_open = false;
  ++state.retransmissions;
  host.count(Counter::retransmissions);
  // An end that answers knows the way from the request, and a flood of requests must not become one of AARP.
  if (state.phase == Phase::calling) note_silent_try(host, state);
  send_request(host, state);
}

template <EngineHost H>
void on_retransmit_timer(H& host, State& state) {
  note_silent_try(host, state);
  state.sender.on_timeout(outstanding(state), state.flight);
  if (outstanding(state) != 0) return rewind(host, state);
  // With nothing in flight, either our forward reset is unanswered or the peer's window is closed.
  if (state.resetting) {
    ++state.retransmissions;
    host.count(Counter::retransmissions);
  }
  owe(host, state, state.resetting ? Owed::forward_reset : Owed::probe);
  restart_timer(host, state);
}

template <EngineHost H>
void on_attention_timer(H& host, State& state) {
  if (state.attention_back_off < kMaxAttentionBackOff) ++state.attention_back_off;
  note_silent_try(host, state);
  ++state.retransmissions;
  host.count(Counter::retransmissions);
  try_attention(host, state);
}

template <EngineHost H>
void on_timer_while_open(H& host, State& state) {
  if (state.close_advised && is_due(host, state, state.last_heard + kGapLifetime)) {
    return finish(host, state, Status::peer_aborted);
  }
  if (is_due(host, state, state.last_heard + kProbeInterval * (state.idle_probes + 1))) {
    if (state.idle_probes == kProbesBeforeGivingUp) return give_up(host, state, Status::timed_out);
    if (state.idle_probes++ > 0) host.resolve(state, state.envelope.remote().node_address(), true);
    owe(host, state, Owed::probe);
    host.wake_by(state, state.last_heard + kProbeInterval * (state.idle_probes + 1));
  }
  if (0 < state.liveness_probes && state.liveness_probes <= kLivenessProbes &&
      has_run(host, state, state.last_sent, liveness_interval(state))) {
    probe_for_liveness(host, state);
  }
  if (awaits_peer(state) && has_run(host, state, state.timer_started, state.sender.timeout())) {
    on_retransmit_timer(host, state);
  }
  if (!state.attentions.empty() &&
      has_run(host, state, state.attention_started, state.sender.timeout(state.attention_back_off))) {
    on_attention_timer(host, state);
  }
  if (state.early != nullptr && has_run(host, state, state.advised_at, kGapLifetime)) forget_early_data(host, state);
}

template <EngineHost H>
void on_timer(H& host, State& state) {
  switch (state.phase) {
    case Phase::resolving:
      return;
    case Phase::requested:
      if (!has_run(host, state, state.timer_started, kAcceptPatience)) return;
      answer_for_app(host, state);
      [[fallthrough]];
    case Phase::answered:
      return on_timer_while_open(host, state);
    case Phase::handed_over:
      if (is_due(host, state, state.last_heard + kRequestLifetime)) give_up(host, state, Status::timed_out);
      return;
    case Phase::calling:
    case Phase::answering:
      if (has_run(host, state, state.timer_started, state.open_interval)) on_open_timer(host, state);
      return;
    case Phase::open:
      return on_timer_while_open(host, state);
  }
}

}  // namespace triplane::adsp
