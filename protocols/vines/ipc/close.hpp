// How an IPC connection ends. No app holds it, so only the sends that it was carrying hear of that.
#pragma once

#include "protocols/vines/ipc/state.hpp"
#include "protocols/vines/receiving.hpp"

namespace triplane::ipc {

template <EngineHost H>
void drop_assembly(H& host, State& state) {
  if (state.reading == Reading::assembling) host.let_go(*state.assembly.held);
  state.reading = Reading::between_messages;
}

template <EngineHost H>
void wind_up(H& host, State& state, Status status) {
  host.retire(state);
  vines::fail_sends(host, state, status);
  drop_assembly(host, state);
  // What the record acknowledges from now on must not pass a refusal that the peer may not know of.
  state.last_received = state.reportable(state.acknowledged);
  state.refusals.clear(host);
  state.refusing = false;
  state.phase = SessionPhase::closed;
}

// The record stays for as long as the peer may repeat its opener, which would otherwise be delivered again.
template <EngineHost H>
void finish(H& host, State& state, Status status) {
  wind_up(host, state, status);
  const Instant expiry = vines::record_expiry(state);
  expiry <= host.now() ? host.destroy(state) : host.wake_by(state, expiry);
}

template <EngineHost H>
void abort(H& host, State& state, Abort /*why*/) {
  if (state.phase != SessionPhase::closed) {
    // What was delivered must not be reported to its sender as lost.
    if (state.last_reported != state.last_received) state.ack_due = true;
    if (!vines::emit_answer(host, state, 0)) host.drop(Drop::no_mbuf);
    vines::emit_abortive_disconnect(host, state);
    wind_up(host, state, Status::aborted);
  }
  host.destroy(state);
}

template <EngineHost H>
void on_disconnect(H& host, State& state, const Packet& packet) {
  if (packet.destination_id() == 0) return host.drop(Drop::wrong_state);
  state.heard_at = host.now();
  finish(host, state, state.phase == SessionPhase::opening ? Status::refused : Status::peer_aborted);
}

template <EngineHost H>
void on_peer_restarted(H& host, State& state) {
  wind_up(host, state, Status::peer_aborted);
  host.destroy(state);
}

template <EngineHost H>
void on_packet_after_close(H& host, State& state, const Packet& packet) {
  vines::answer_after_close(host, state, packet, vines::assumed::kAbortiveDisconnectControl, 0);
}

}  // namespace triplane::ipc
