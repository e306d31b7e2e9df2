// Every way that a connection end goes away, and what it answers afterwards.
#pragma once

#include "protocols/appletalk/adsp/forward_reset.hpp"

namespace triplane::adsp {

// Nothing answers a Close Advice, and an idle peer that misses it finds out only by its next probe.
inline constexpr int kCloseAdvicesOnLossyPath = 3;
// ADSP has no abort. Ours is two Close Advices, numbered one and two beyond SendSeq: either shows any peer that the
// stream is not whole, and the pair shows that the missing bytes are not merely late.
inline constexpr int kAbortAdvices = 2;

template <EngineHost H>
void finish(H& host, State& state, Status status) {
  complete_all(host, state, state.queue, status);
  complete_all(host, state, state.attentions, status);
  forget_early_data(host, state);
  if (is_established(state)) {
    host.remember(state, {.local_id = state.envelope.local_id(),
                          .remote_id = state.remote_id,
                          .send_sequence = (state.send_sequence + (status == Status::ok ? 0 : 1)).value(),
                          .receive_sequence = state.receive_sequence.value(),
                          .attention_send_sequence = state.attention_send.value(),
                          .attention_receive_sequence = state.attention_receive.value()});
  }
  if (state.phase != Phase::handed_over) host.closed(state, status);
  host.destroy(state);
}

// False if not even one could be sent.
template <EngineHost H>
bool send_close_advice(H& host, State& state) {
  const int wanted = state.lossy ? kCloseAdvicesOnLossyPath : 1;
  int sent = 0;
  while (sent < wanted && send_control(host, state, descriptor_of(Kind::close_advice))) ++sent;
  return sent > 0;
}

template <EngineHost H>
void send_abort(H& host, State& state) {
  for (int beyond = 1; beyond <= kAbortAdvices; ++beyond) {
    std::uint8_t* frame = host.frame();
    if (frame == nullptr) return host.drop(Drop::no_mbuf);
    transmit(host, state, frame, frame + Envelope::kDataOffset,
             stream_header(host, state, state.send_sequence + beyond, descriptor_of(Kind::close_advice)));
  }
}

// Ends at once, and tells the peer if it knows of this end.
template <EngineHost H>
void give_up(H& host, State& state, Status status) {
  // A calling end knows the peer only while it moves to the address that answered.
  if (state.phase == Phase::requested || (state.phase == Phase::calling && state.remote_id != 0)) {
    const Envelope& envelope = state.envelope;
    send_denial(host, envelope.local_socket(), envelope.remote(), envelope.next_hop(), state.remote_id);
  } else if (is_established(state)) {
    send_abort(host, state);
  }
  finish(host, state, status);
}

template <EngineHost H>
void abort(H& host, State& state, Abort /*why*/) {
  give_up(host, state, Status::aborted);
}

template <EngineHost H>
void close(H& host, State& state) {
  if (state.phase != Phase::open && state.phase != Phase::answering) return give_up(host, state, Status::ok);
  state.closing = true;
  host.defer(state);
}

// Apple's ADSP acts on a Close Advice without looking at its sequence number, so none goes while anything is owed.
[[nodiscard]] inline bool ready_to_close(const State& state) {
  return state.closing && state.phase == Phase::open && !awaits_peer(state) && state.attentions.empty();
}

// An advice that overtook data is kept until the data comes, or plainly will not.
template <EngineHost H>
void on_close_advice(H& host, State& state, const Packet& packet) {
  if (packet.first_byte() - state.receive_sequence > kMaxWindow + kAbortAdvices) return host.drop(Drop::outside_window);
  if (state.close_advised && packet.first_byte() != state.close_sequence) state.abort_advised = true;
  state.close_advised = true;
  state.close_sequence = packet.first_byte();
  host.wake_by(state, host.now() + kGapLifetime);
}

// A peer that had gone back to retransmit may number its advice lower than data that we saw and could not deliver.
[[nodiscard]] inline bool misses_data(const State& state) {
  return state.receive_sequence < state.close_sequence || state.early != nullptr || state.advised || state.starved;
}

template <EngineHost H>
void finish_if_stream_has_ended(H& host, State& state) {
  if (misses_data(state) && !state.abort_advised) return;
  if (state.abort_advised || state.attention_refused) return finish(host, state, Status::peer_aborted);
  finish(host, state, ready_to_close(state) ? Status::ok : Status::peer_closed);
}

// The record of the connection that this packet's sender had with us, if it ended lately.
template <EngineHost H>
[[nodiscard]] const ClosedEnd* closed_end_of(H& host, const Packet& packet, std::uint16_t remote_id) {
  const ClosedEnd* end = host.recall(peer_key(packet, host.station()));
  return end != nullptr && end->remote_id == remote_id ? end : nullptr;
}

// A peer that still sends has missed our Close Advice, and with it the last acknowledgment.
template <EngineHost H>
void answer_after_close(H& host, const Packet& packet) {
  const bool expects_answer = packet.wants_ack() || packet.kind == Kind::data || packet.kind == Kind::forward_reset;
  if (!expects_answer || packet.kind == Kind::close_advice) return;
  const ClosedEnd* end = closed_end_of(host, packet, packet.source_id());
  if (end == nullptr || !host.may_answer_stranger()) return;

  const Envelope envelope(host.station(), packet.to_socket, end->local_id, packet.from, packet.via);
  const auto answer = [&](Kind kind, std::uint32_t send, std::uint32_t receive) {
    std::uint8_t* frame = host.frame();
    if (frame == nullptr) return host.drop(Drop::no_mbuf);
    envelope.write(frame, {Sequence(send), Sequence(receive), 0, descriptor_of(kind)});
    host.transmit(appletalk::finish_frame(frame, frame + Envelope::kDataOffset, host.station().checksum));
  };
  if (packet.kind == Kind::attention) {
    answer(Kind::attention_ack, end->attention_send_sequence, end->attention_receive_sequence);
  }
  answer(Kind::close_advice, end->send_sequence, end->receive_sequence);
}

}  // namespace triplane::adsp
