// How an SPP connection ends.
#pragma once

#include "protocols/vines/retransmission.hpp"
#include "protocols/vines/spp/state.hpp"

namespace triplane::spp {

template <EngineHost H>
void report_end(H& host, State& state, Status status) {
  vines::fail_sends(host, state, status);
  if (state.opener != nullptr) host.let_go(*std::exchange(state.opener, nullptr));
  state.phase = Phase::closed;
  host.closed(state, status);
}

// How long the record of a closed connection stays, if it stays at all.
[[nodiscard]] inline Duration linger_time(const State& state) {
  return state.retry_span() + (state.owes_farewell ? kKeepAlive : Duration{});
}

// A peer that has never heard from us may still repeat its opener. If the app has had that data, the record stays for
// as long, so that it does not get it again on a new connection.
template <EngineHost H>
[[gnu::cold, gnu::noinline]] void finish(H& host, State& state, Status status) {
  report_end(host, state, status);
  if (!state.owes_farewell && (state.confirmed || !state.opener_had_data)) return host.destroy(state);
  state.waiting_since = host.now();
  host.wake_by(state, host.now() + linger_time(state));
}

// Any packet for a connection that has gone draws a disconnect. It is an orderly one if the close was, and the peer has
// sent nothing new since.
template <EngineHost H>
void on_packet_after_close(H& host, State& state, const Packet& packet) {
  const bool missed_farewell = state.owes_farewell && packet.destination_id() != 0 &&
                               packet.notice == vines::Notice::none && packet.type() != PacketType::disconnect &&
                               packet.sequence() <= state.last_received;
  if (!missed_farewell) return vines::turn_away(host, vines::IpProtocol::spp, packet, Drop::no_listener);
  host.drop(Drop::wrong_state);
  if (!vines::emit_control(host, state, PacketType::disconnect, 0, state.offered_window.value()))
    host.drop(Drop::no_mbuf);
}

template <EngineHost H>
[[gnu::cold, gnu::noinline]] void break_off(H& host, State& state, Status status) {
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
[[gnu::cold, gnu::noinline]] void finish_closing(H& host, State& state) {
  if (state.phase != Phase::open || !state.queue.empty()) return;
  const std::uint16_t window = state.offered_window.value();
  if (state.last_reported != state.last_received) state.ack_due = true;
  if (!vines::emit_answer(host, state, vines::kAckAtOnce, window) ||
      !vines::emit_control(host, state, PacketType::disconnect, 0, window)) {
    return host.defer(state);
  }
  state.owes_farewell = state.recovery.retransmissions != 0 || state.recovery.has_probed;
  finish(host, state, Status::ok);
}

template <EngineHost H>
void abort(H& host, State& state, Abort /*why*/) {
  if (state.phase != Phase::closed) {
    vines::emit_abortive_disconnect(host, state, state.offered_window.value());
    report_end(host, state, Status::aborted);
  }
  host.destroy(state);
}

// Its acknowledgment number completes nothing: a node that has forgotten the connection cannot know what it took.
template <EngineHost H>
[[gnu::cold, gnu::noinline]] void on_disconnect(H& host, State& state, const Packet& packet) {
  if (packet.destination_id() == 0 && state.phase != Phase::requested) return host.drop(Drop::wrong_state);
  state.confirmed = true;
  if (state.phase == Phase::opening) return finish(host, state, Status::refused);
  const bool orderly =
      state.phase == Phase::open && state.queue.empty() && !packet.has(vines::guess::kAbortiveDisconnectControl) &&
      packet.sequence().within(state.last_received, state.last_received + vines::guess::kDisconnectSequenceSlack);
  finish(host, state, orderly ? Status::peer_closed : Status::peer_aborted);
}

}  // namespace triplane::spp
