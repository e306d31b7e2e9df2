// Time: retries, the search for another route, probes of a closed window, and the watchdog.
#pragma once

#include "protocols/netware/spx/acknowledge.hpp"

namespace triplane::spx {

// Routers that take turns to answer must not keep a dead connection alive.
inline constexpr std::uint8_t kMostReroutes = 3;
inline constexpr std::uint8_t kMostProbeDoublings = 16;

[[nodiscard]] inline bool is_watched(const State& state) { return state.is_answered() && state.settings.watchdog; }

[[nodiscard]] inline Instant abort_deadline(const State& state) {
  return is_watched(state) ? state.last_heard + state.settings.abort_timeout : kNever;
}

[[nodiscard]] inline Instant keep_alive_deadline(const State& state) {
  return is_watched(state) ? state.last_sent + state.settings.verify_timeout : kNever;
}

[[nodiscard]] inline Instant probe_deadline(const State& state) {
  if (!is_watched(state)) return kNever;
  if (state.last_probe <= state.last_heard) return state.last_heard + state.settings.listen_timeout;
  return state.last_probe + std::min(state.settings.verify_timeout, state.settings.listen_timeout);
}

template <EngineHost H>
void arm_timer(H& host, State& state) {
  const Instant next =
      std::min({state.retry_at, abort_deadline(state), keep_alive_deadline(state), probe_deadline(state)});
  if (next != kNever) host.wake_by(state, next);
}

template <EngineHost H>
void seek_route(H& host, State& state) {
  if (state.rerouting || state.reroutes >= kMostReroutes) return;
  state.rerouting = true;
  host.resolve(state, state.header.remote().node_address(), true);
}

// Sends again whatever waits for an answer.
template <EngineHost H>
void retransmit(H& host, State& state) {
  if (state.has_packets_in_flight()) {
    rewind(state);
  } else {
    state.control_owed = true;
    state.sweeping = state.guessing;
    count_retransmission(host, state);
  }
  retry_after(host, state, state.retry_timeout);
  host.defer(state);
}

// Without the watchdog, a peer behind a closed window gets as long as its retries or its abort timer would give it.
[[nodiscard]] inline bool has_ignored_window_probes(const State& state, Instant now) {
  const Millis patience = std::max(state.settings.abort_timeout, state.settings.retry_limit * longest_timeout(state));
  return !state.settings.watchdog && state.window_probes > 2 && now >= state.last_heard + patience;
}

// A closed window uses up no retries for as long as the peer answers.
template <EngineHost H>
void probe_window(H& host, State& state) {
  if (state.has_packets_in_flight()) {
    state.sender.on_timeout(state.outstanding(), state.flight());
    rewind(state);
  }
  if (state.window_probes < kMostProbeDoublings) ++state.window_probes;
  const Duration doubled = Duration(state.retry_timeout) * (1 << state.window_probes);
  retry_after(host, state, std::min<Duration>(doubled, longest_timeout(state)));
  state.probe_owed = true;
  host.defer(state);
}

// False when no retry is left.
template <EngineHost H>
[[nodiscard]] bool on_retry_timer(H& host, State& state) {
  if (!state.queue.empty() && (state.is_peer_window_closed() || !state.has_packets_in_flight())) {
    if (has_ignored_window_probes(state, host.now())) return false;
    probe_window(host, state);
    return true;
  }

  // Neither the early try of other framings nor a measured timeout shorter than the standard one counts as a retry, so
  // that neither makes a connection give up sooner.
  const Millis standard = standard_timeout(state);
  state.sender.on_timeout(state.outstanding(), state.flight());
  if (state.retry_timeout < standard) {
    state.retry_timeout = state.measured ? std::min(2 * state.retry_timeout, standard) : standard;
  } else if (!state.guessing || state.sweeping) {
    if (state.retries >= state.settings.retry_limit) return false;
    if (state.retries == state.settings.retry_limit / 2) seek_route(host, state);
    ++state.retries;
    state.retry_timeout = std::min(state.retry_timeout + (state.retry_timeout + Millis(1)) / 2, longest_timeout(state));
  }
  state.backed_off = true;
  retransmit(host, state);
  return true;
}

template <EngineHost H>
void on_probe_timer(H& host, State& state) {
  // A connection with nothing to retry would never notice that its router has died.
  const Instant half_way = state.last_heard + state.settings.abort_timeout / 2;
  const bool idle = state.retries == 0;
  if (idle && state.header.is_routed() && state.last_probe < half_way && host.now() >= half_way)
    seek_route(host, state);
  state.last_probe = host.now();
  state.probe_owed = true;
}

// The caller's retries would run out while a busy app keeps it waiting. A closed window holds it for any time.
template <EngineHost H>
void answer_for_app(H& host, State& state) {
  state.phase = Phase::answered;
  state.retry_at = kNever;
  owe_ack(host, state);
}

template <EngineHost H>
void on_timer(H& host, State& state) {
  const Instant now = host.now();
  if (state.phase == Phase::requested && now >= state.retry_at) answer_for_app(host, state);
  if (now >= abort_deadline(state)) return finish(host, state, Status::timed_out);
  if (now >= state.retry_at && !on_retry_timer(host, state)) return finish(host, state, Status::timed_out);
  if (now >= probe_deadline(state)) on_probe_timer(host, state);

  const bool keep_alive = now >= keep_alive_deadline(state);
  if (keep_alive || state.probe_owed) {
    if (!state.probe_owed) owe_ack(host, state);
    state.last_sent = now;
    host.defer(state);
  }
  arm_timer(host, state);
}

template <EngineHost H>
void configure(H& host, State& state, const Options& options) {
  apply_options(state, options, host.station());
  arm_timer(host, state);
  if (state.cursor != nullptr) host.defer(state);
}

}  // namespace triplane::spx
