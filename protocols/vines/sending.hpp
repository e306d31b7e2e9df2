// How IPC and SPP number and send their packets: data, acknowledgments, probes and disconnects.
#pragma once

#include "protocols/vines/connection.hpp"
#include "protocols/vines/pieces.hpp"

namespace triplane::vines {

inline void enqueue(Connection& connection, Chunk& chunk, Plan plan) {
  chunk.acknowledged = 0;
  chunk.code = 0;
  set_plan(chunk, plan);
  connection.queue.push(chunk);
  if (connection.cursor == nullptr) connection.cursor = &chunk;
}

inline void move_cursor_to(Connection& connection, Chunk* chunk) {
  while (chunk != nullptr && plan_of(*chunk).skipped) chunk = chunk->next;
  connection.cursor = chunk;
  connection.cursor_offset = 0;
}

// Returns the piece at the cursor, and moves the cursor past it.
inline Piece take_piece(Connection& connection) {
  Piece piece = piece_at(*connection.cursor, connection.cursor_offset, connection.max_payload);
  connection.cursor_offset += piece.size;
  if (piece.last) move_cursor_to(connection, connection.cursor->next);
  return piece;
}

// When the packets in flight are next sent again. That is after the path metric; but once a path has lost packets,
// measured timeouts come first, doubling, and these use up no retry.
[[nodiscard]] inline Instant retry_deadline(const Connection& connection) {
  Duration wait = connection.metric.total();
  const Sender& sender = connection.sender;
  if (connection.uses_measured_timer() && connection.retries == 0 && sender.back_off() < Sender::kMostDoublings) {
    const int all_waits = (2 << sender.back_off()) - 1;
    wait = shorter(wait, sender.is_verifying() ? sender.timeout() : sender.timeout(0) * all_waits);
  }
  return connection.waiting_since + wait;
}

template <PacketHost H, HalfConnection S>
void start_retry_timer(H& host, S& state) {
  state.waiting_since = host.now();
  state.retries = 0;
  host.wake_by(state, retry_deadline(state));
}

template <EngineHost H>
void emit(H& host, Connection& connection, std::uint8_t* frame, Outgoing packet) {
  packet.checksum = packet.checksum || connection.checksum;
  host.transmit(connection.header.write(frame, connection.framing, packet));
  connection.sent_at = host.now();
  connection.last_reported = packet.acknowledgment;
  if (packet.acknowledgment == connection.last_received) {
    connection.ack_due = false;
    connection.ack_timer_running = false;
  }
}

// Sends a data or error packet as number `next_to_send`.
template <EngineHost H, HalfConnection S>
void emit_sequenced(H& host, S& state, std::uint8_t* frame, Outgoing packet) {
  packet.sequence = state.next_to_send;
  packet.wants_metric = state.wants_metric && packet.sequence == state.acknowledged + 1;
  if (state.resending()) [[unlikely]] {
    ++state.recovery.retransmissions;
    host.count(Counter::retransmissions);
  } else {
    if (state.in_flight() == 0) start_retry_timer(host, state);
    state.last_sent = packet.sequence;
    if ((packet.control & kAckAtOnce) != 0) state.sender.on_first_transmission(state.in_flight(), host.now());
  }
  ++state.next_to_send;
  emit(host, state, frame, packet);
}

// Takes the piece at the cursor as a data packet.
template <HalfConnection S>
[[nodiscard]] Outgoing take_data(S& state) {
  const std::uint8_t* data = state.cursor->data + state.cursor_offset;
  Piece piece = take_piece(state);
  return {
      .control = piece.control, .acknowledgment = state.reportable(state.next_to_send), .payload = {data, piece.size}};
}

// Sends a packet that uses up no sequence number. False if there is no frame for it just now.
template <EngineHost H, HalfConnection S>
[[nodiscard]] bool emit_control(H& host, S& state, PacketType type, std::uint8_t control, std::uint16_t window = 0) {
  std::uint8_t* frame = host.frame();
  if (frame == nullptr) return false;
  emit(host, state, frame,
       {.type = type,
        .control = control,
        .sequence = state.last_sent,
        .acknowledgment = state.reportable(state.last_sent),
        .last_word = window});
  return true;
}

// Sends the probe that is due, or else the acknowledgment if no data has carried it. False if it must be tried again.
template <EngineHost H, HalfConnection S>
[[nodiscard]] bool emit_answer(H& host, S& state, std::uint8_t ack_control, std::uint16_t window = 0) {
  if (!state.probe_due && !state.ack_due) return true;
  // An acknowledgment that an error holds back stays due. Saying the old one again would draw the same from the peer.
  const Sequence reportable = state.reportable(state.last_sent);
  if (!state.probe_due && reportable != state.last_received && reportable == state.last_reported) return true;
  const PacketType type = state.probe_due ? PacketType::probe : PacketType::acknowledgment;
  if (!emit_control(host, state, type, state.probe_due ? 0 : ack_control, window)) return false;
  state.probe_due = false;
  return true;
}

// Tells the peer, if it can be told at once, that the connection ends here whatever is left to send.
template <EngineHost H, HalfConnection S>
void emit_abortive_disconnect(H& host, S& state, std::uint16_t window = 0) {
  if (state.routed && !state.silent &&
      !emit_control(host, state, PacketType::disconnect, assumed::kAbortiveDisconnectControl, window)) {
    host.drop(Drop::no_mbuf);
  }
}

}  // namespace triplane::vines
