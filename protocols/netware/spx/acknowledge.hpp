// What the peer's acknowledge and allocation numbers mean for the packets that we have sent.
#pragma once

#include "protocols/netware/spx/close.hpp"

namespace triplane::spx {

// This many repeats of an ack, with several packets in flight, mean that the first of them was lost.
inline constexpr std::uint8_t kAcksThatShowLoss = 2;

inline void rewind(State& state) {
  state.cursor = state.queue.front();
  state.cursor_offset = state.cursor == nullptr ? 0 : state.cursor->acknowledged;
  state.next_to_send = state.first_unacknowledged;
}

// Sends the oldest packet again, alone: the peer may have kept the ones behind it.
inline void begin_repair(State& state) {
  rewind(state);
  state.repair_window = 1;
  state.repair_end = state.next_new;
  state.timing = false;
}

// An ack that leaps past what was sent again shows a peer that keeps early packets, so only the next gap needs filling.
// Otherwise it may keep none, and the repair doubles its pace.
[[gnu::cold]] inline void continue_repair(State& state) {
  const bool leapt = state.first_unacknowledged > state.next_to_send;
  if (leapt) rewind(state);
  if (state.first_unacknowledged >= state.repair_end) {
    // Needless copies may still be on their way, and the acks that they draw show no loss.
    if (state.repair_window > 1) state.duplicate_acks = kAcksThatShowLoss;
    state.repair_window = 0;
  } else {
    state.repair_window =
        leapt ? 1 : static_cast<std::uint16_t>(std::min<int>(2 * state.repair_window, state.send_window));
  }
}

// A measured timeout stays long until a packet is timed, since the round trip itself may have grown.
[[gnu::cold]] inline void end_back_off(State& state) {
  const Millis grown = std::min(state.retry_timeout, standard_timeout(state));
  state.retries = 0;
  state.reroutes = 0;
  reset_timeout(state);
  state.retry_timeout = std::max(state.retry_timeout, grown);
}

template <EngineHost H>
void complete_packets(H& host, State& state, std::int32_t packets) {
  for (; packets > 0; --packets) {
    Chunk& chunk = *state.queue.front();
    if (chunk.size - chunk.acknowledged > state.max_payload) {
      chunk.acknowledged += state.max_payload;
    } else {
      chunk.acknowledged = chunk.size;
      host.complete(state, state.queue.pop(), Status::ok);
    }
  }
}

template <EngineHost H>
void on_progress(H& host, State& state, const Packet& packet) {
  complete_packets(host, state, packet.acknowledge() - state.first_unacknowledged);
  state.first_unacknowledged = packet.acknowledge();
  state.peer_allocation = packet.allocation();
  state.duplicate_acks = 0;
  if (state.backed_off) end_back_off(state);
  if (state.timing && state.first_unacknowledged > state.timed_sequence) finish_timing(state, host.now());
  if (state.repair_window != 0) continue_repair(state);

  if (state.has_packets_in_flight()) {
    retry_after(host, state, state.retry_timeout);
  } else {
    state.retry_at = kNever;
    if (state.resize_owed) fit_payload(state, host.station());
    if (state.stage == Stage::draining) disconnect_if_drained(host, state);
  }
  if (state.cursor != nullptr) host.defer(state);
}

template <EngineHost H>
void on_repeated_ack(H& host, State& state, const Packet& packet) {
  // Of two packets with the same ack, the one with the lower allocation is the older.
  if (packet.allocation() > state.peer_allocation) {
    state.peer_allocation = packet.allocation();
    if (state.cursor != nullptr) host.defer(state);
    return;
  }
  if (state.next_new - state.first_unacknowledged < 2 || state.repair_window != 0) return;
  if (!packet.has(kSystem) || packet.has(kAckRequest) || state.duplicate_acks == kAcksThatShowLoss) return;
  if (++state.duplicate_acks < kAcksThatShowLoss) return;
  begin_repair(state);
  host.defer(state);
}

// False if the packet acknowledges what was never sent. A late ack is harmless.
template <EngineHost H>
[[nodiscard]] bool take_ack(H& host, State& state, const Packet& packet) {
  const Sequence acknowledge = packet.acknowledge();
  if (acknowledge == state.first_unacknowledged) {
    on_repeated_ack(host, state, packet);
  } else if (acknowledge.within(state.first_unacknowledged, state.next_new)) {
    on_progress(host, state, packet);
  } else {
    return acknowledge < state.first_unacknowledged;
  }
  return true;
}

}  // namespace triplane::spx
