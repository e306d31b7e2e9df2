// How an SPP connection ends.
#pragma once

#include "protocols/vines/receiving.hpp"
#include "protocols/vines/spp/state.hpp"

namespace triplane::spp {

// When the record of a closed connection goes.
[[nodiscard]] inline Instant end_of_record(const State& state) {
  const Duration time_wait =
      state.disconnect_in_doubt ? kKeepAlive + (vines::kRetries + 1) * state.metric.total() : Duration{};
  return std::max(vines::record_expiry(state), state.waiting_since + time_wait);
}

// The record stays for as long as the peer may repeat its opener, whose data would otherwise be delivered again.
template <EngineHost H>
void report_end(H& host, State& state, Status status) {
  vines::fail_sends(host, state, status);
  if (state.opener != nullptr) host.let_go(*std::exchange(state.opener, nullptr));
  state.phase = SessionPhase::closed;
  state.waiting_since = host.now();
  host.closed(state, status);
  end_of_record(state) <= host.now() ? host.destroy(state) : host.wake_by(state, end_of_record(state));
}

// The data that came with a request may have been acknowledged. It is the app's, so then the end waits for its answer
// too.
template <EngineHost H>
void finish(H& host, State& state, Status status) {
  if (state.opener == nullptr) return report_end(host, state, status);
  state.unreported_end = state.unreported_end.value_or(status);
}

template <EngineHost H>
void on_peer_restarted(H& host, State& state) {
  state.recovery.opener_digest = 0;
  state.disconnect_in_doubt = false;
  state.phase == SessionPhase::closed ? host.destroy(state) : finish(host, state, Status::peer_aborted);
}

// Any packet for a connection that has gone draws a disconnect. It is an orderly one if the close was, and the peer has
// sent nothing new since.
template <EngineHost H>
void on_packet_after_close(H& host, State& state, const Packet& packet) {
  const bool orderly = state.closed_in_order && packet.sequence() <= state.last_received;
  vines::answer_after_close(host, state, packet, orderly ? 0 : vines::assumed::kAbortiveDisconnectControl,
                            state.offered_window.value());
}

template <EngineHost H>
void break_off(H& host, State& state, Status status) {
  vines::emit_abortive_disconnect(host, state, state.offered_window.value());
  finish(host, state, status);
}

template <EngineHost H>
void close(H& host, State& state) {
  state.close_wanted = true;
  host.defer(state);
}

// Disconnects once all is acknowledged, both ways. Without a frame for that it tries again.
template <EngineHost H>
void finish_closing(H& host, State& state) {
  if (state.phase != SessionPhase::open || !state.queue.empty()) return;
  const std::uint16_t window = state.offered_window.value();
  if (state.last_reported != state.last_received) state.ack_due = true;
  if (!vines::emit_answer(host, state, vines::kAckAtOnce, window) ||
      !vines::emit_control(host, state, PacketType::disconnect, 0, window)) {
    return host.defer(state);
  }
  state.closed_in_order = true;
  state.disconnect_in_doubt = state.recovery.retransmissions != 0 || state.recovery.has_probed;
  finish(host, state, Status::ok);
}

template <EngineHost H>
void abort(H& host, State& state, Abort /*why*/) {
  if (state.phase == SessionPhase::closed) return host.destroy(state);
  if (!state.unreported_end) vines::emit_abortive_disconnect(host, state, state.offered_window.value());
  report_end(host, state, Status::aborted);
}

// Whether all that the peer is known to have sent was taken. A disconnect may use up a number of its own, but then it
// cannot be told from one that follows a lost packet, unless a message was left unfinished.
[[nodiscard]] inline bool ends_whole_stream(const State& state, const Packet& disconnect) {
  const int slack = state.peer_mid_message ? 0 : vines::assumed::kDisconnectSequenceSlack;
  return state.missing == 0 && !disconnect.has(vines::assumed::kAbortiveDisconnectControl) &&
         disconnect.sequence().within(state.last_received, state.last_received + slack);
}

// Its acknowledgment number completes nothing: a node that has forgotten the connection cannot know what it took.
template <EngineHost H>
void on_disconnect(H& host, State& state, const Packet& packet) {
  if (packet.destination_id() == 0 && state.phase != SessionPhase::requested) return host.drop(Drop::wrong_state);
  if (state.phase == SessionPhase::opening) return finish(host, state, Status::refused);
  state.heard_at = host.now();
  finish(host, state,
         state.queue.empty() && ends_whole_stream(state, packet) ? Status::peer_closed : Status::peer_aborted);
}

}  // namespace triplane::spp
