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

[[gnu::cold]] inline void skip_to_newest(State& state) {
  for (; state.next_to_send != state.next_new; ++state.next_to_send) {
    const bool last = state.cursor->size - state.cursor_offset <= state.max_payload;
    state.cursor_offset = last ? 0 : static_cast<std::uint16_t>(state.cursor_offset + state.max_payload);
    if (last) state.cursor = state.cursor->next;
  }
}

template <PacketHost H>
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
  const int packets = packet.acknowledge() - state.first_unacknowledged;
  const Progress progress{packets, packets, state.flight(), packets > state.flight()};
  const bool retimed = state.backed_off || (state.measured && state.sender.ends_timing(packets));
  complete_packets(host, state, packets);
  state.first_unacknowledged = packet.acknowledge();
  state.peer_window = packet.window();
  if (progress.passes_cursor) rewind(state);
  if (state.sender.on_progress(progress, host.now()) == Resume::at_newest) skip_to_newest(state);
  if (retimed) {
    state.retries = state.reroutes = 0;
    reset_timeout(state);
  }

  if (state.has_packets_in_flight()) {
    retry_after(host, state, state.retry_timeout);
  } else {
    state.retry_at = kNever;
    if (state.resize_owed) fit_payload(state, host.station());
    if (state.phase == Phase::draining) disconnect_if_drained(host, state);
  }
  if (state.cursor != nullptr) host.defer(state);
}

// Of two packets with the same ack, the one with the lower allocation is the older.
template <PacketHost H>
bool take_wider_window(H& host, State& state, const Packet& packet) {
  if (packet.window() <= state.peer_window) return false;
  state.peer_window = packet.window();
  if (state.cursor != nullptr) host.defer(state);
  return true;
}

template <EngineHost H>
void on_repeated_ack(H& host, State& state, const Packet& packet) {
  if (take_wider_window(host, state, packet) || !packet.has(kSystem) || packet.has(kAckRequest)) return;
  // With one packet in flight, no other can have drawn the ack.
  const int outstanding = state.outstanding() > 1 ? state.outstanding() : 0;
  if (state.sender.is_refilling()) host.defer(state);
  if (!state.sender.on_gap(Gap::hinted, outstanding, state.flight())) return;
  if (!state.backed_off) reset_timeout(state);
  rewind(state);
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
