// Every way that a connection end goes away.
#pragma once

#include "protocols/appletalk/adsp/forward_reset.hpp"

namespace triplane::adsp {

// Nothing answers a Close Advice, and a peer that misses it waits two minutes.
inline constexpr int kCloseAdvicesOnLossyPath = 3;

template <EngineHost H>
[[gnu::cold, gnu::noinline]] void finish(H& host, State& state, Status status) {
  complete_all(host, state, state.queue, status);
  complete_all(host, state, state.attentions, status);
  forget_early_data(host, state);
  if (state.stage != Stage::handed_over) host.closed(state, status);
  host.destroy(state);
}

// False if not even one could be sent.
template <EngineHost H>
[[gnu::cold, gnu::noinline]] bool send_close_advice(H& host, State& state) {
  const int wanted = state.lossy ? kCloseAdvicesOnLossyPath : 1;
  int sent = 0;
  while (sent < wanted && send_control(host, state, descriptor_of(Kind::close_advice))) ++sent;
  return sent > 0;
}

// Ends at once, and tells the peer if it knows of this end.
template <EngineHost H>
[[gnu::cold, gnu::noinline]] void give_up(H& host, State& state, Status status) {
  // A calling end knows the peer only while it moves to the address that answered.
  if (state.stage == Stage::requested || (state.stage == Stage::calling && state.remote_id != 0)) {
    const Envelope& envelope = state.envelope;
    send_denial(host, envelope.local_socket(), envelope.remote(), envelope.next_hop(), state.remote_id);
  } else if (state.stage == Stage::open || state.stage == Stage::answering) {
    if (!send_close_advice(host, state)) host.drop(Drop::no_mbuf);
  }
  finish(host, state, status);
}

template <EngineHost H>
void abort(H& host, State& state, Abort /*why*/) {
  give_up(host, state, Status::aborted);
}

template <EngineHost H>
void close(H& host, State& state) {
  if (state.stage != Stage::open && state.stage != Stage::answering) return give_up(host, state, Status::ok);
  state.closing = true;
  host.defer(state);
}

// Apple's ADSP acts on a Close Advice without looking at its sequence number, so none goes while anything is owed.
[[nodiscard]] inline bool ready_to_close(const State& state) {
  return state.closing && state.stage == Stage::open && !awaits_peer(state) && state.attentions.empty();
}

// An advice that overtook data is kept until the data comes, or plainly will not.
template <EngineHost H>
[[gnu::cold, gnu::noinline]] void on_close_advice(H& host, State& state, const Packet& packet) {
  if (packet.first_byte() - state.receive_sequence > kMaxWindow) return host.drop(Drop::outside_window);
  state.close_advised = true;
  state.close_sequence = packet.first_byte();
  host.wake_by(state, host.now() + kGapLifetime);
}

template <EngineHost H>
[[gnu::cold, gnu::noinline]] void finish_if_stream_is_whole(H& host, State& state) {
  if (state.receive_sequence < state.close_sequence) return;
  finish(host, state, ready_to_close(state) ? Status::ok : Status::peer_closed);
}

}  // namespace triplane::adsp
