// The outgoing stream: queueing, regrouping into packets, acknowledgments and recovery from loss.
#pragma once

#include "protocols/appletalk/adsp/transmit.hpp"

namespace triplane::adsp {

inline constexpr int kFramesPerFlush = 64;

// The sequence numbers that a chunk takes from `offset` on. An end of message takes one.
[[nodiscard]] inline std::int32_t numbers_from(const Chunk& chunk, std::uint16_t offset) {
  return chunk.size - offset + (chunk.end_of_message ? 1 : 0);
}

inline void set_cursor(State& state, Chunk* chunk, std::uint16_t offset) {
  for (; chunk != nullptr && numbers_from(*chunk, offset) == 0; chunk = chunk->next) offset = 0;
  state.cursor = chunk;
  state.cursor_offset = offset;
}

inline void move_cursor_to_first_unacknowledged(State& state) {
  Chunk* first = state.queue.front();
  set_cursor(state, first, first != nullptr ? first->acknowledged : 0);
  state.transmit_next = state.first_unacknowledged;
}

template <EngineHost H>
void queue_data(H& host, State& state, Chunk& chunk) {
  chunk.acknowledged = 0;
  if (state.queue.empty()) {
    if (numbers_from(chunk, 0) == 0) return host.complete(state, chunk, Status::ok);
    if (!state.resetting) restart_timer(host, state);
  }
  state.queue.push(chunk);
  if (state.cursor == nullptr) set_cursor(state, &chunk, 0);
  host.defer(state);
}

// How many sequence numbers the next packet may take: 0 when it must wait.
[[nodiscard]] inline std::int32_t sendable(const State& state) {
  if (state.cursor == nullptr || in_flight(state) >= state.flight_limit) return 0;
  const std::int32_t usable = state.send_limit - state.transmit_next;
  if (usable >= kMaxData) return usable;
  // Filling the last sliver of a wide window would cut the stream into ever smaller packets.
  const bool sliver = in_flight(state) >= 4 * kMaxData && usable < numbers_from(*state.cursor, state.cursor_offset);
  return sliver ? 0 : std::max(usable, 0);
}

struct Gathered {
  std::int32_t size = 0;
  bool end_of_message = false;
};

// Copies from the cursor on, across chunks, until the packet is full, the window is, or a message ends.
[[gnu::always_inline]] inline Gathered gather(State& state, std::uint8_t* data, std::int32_t usable) {
  const std::int32_t most = std::min(usable, kMaxData);
  Gathered packet;
  do {
    const Chunk& chunk = *state.cursor;
    const std::int32_t size = std::min(chunk.size - state.cursor_offset, most - packet.size);
    store_bytes(data + packet.size, chunk.bytes().subspan(state.cursor_offset, static_cast<std::size_t>(size)));
    packet.size += size;
    state.cursor_offset = static_cast<std::uint16_t>(state.cursor_offset + size);
    if (state.cursor_offset < chunk.size || (chunk.end_of_message && packet.size == usable)) break;
    packet.end_of_message = chunk.end_of_message;
    set_cursor(state, chunk.next, 0);
  } while (!packet.end_of_message && state.cursor != nullptr);
  return packet;
}

// Sends what the windows allow. False if there is more, for a later flush.
template <EngineHost H>
bool send_data(H& host, State& state) {
  std::int32_t usable = sendable(state);
  for (int count = 1; usable > 0; ++count) {
    std::uint8_t* frame = count <= kFramesPerFlush ? host.frame() : nullptr;
    if (frame == nullptr) return false;
    const Sequence first = state.transmit_next;
    Gathered packet = gather(state, frame + Envelope::kDataOffset, usable);
    state.transmit_next += packet.size + (packet.end_of_message ? 1 : 0);
    usable = sendable(state);

    // Apple's ADSP acknowledges only when it is asked to.
    const bool last = usable == 0 || count == kFramesPerFlush;
    if (first != state.send_sequence) [[unlikely]] {
      ++state.retransmissions;
      host.count(Counter::retransmissions);
    } else if (last && !state.timing) {
      state.timing = true;
      state.timed_at = Stamp(host.now());
      state.timed_sequence = state.transmit_next;
    }
    state.send_sequence = std::max(state.send_sequence, state.transmit_next);
    const auto descriptor =
        static_cast<std::uint8_t>((last ? kAckRequest : 0) | (packet.end_of_message ? kEndOfMessage : 0));
    transmit(host, state, frame, frame + Envelope::kDataOffset + packet.size,
             stream_header(host, state, first, descriptor));
  }
  return true;
}

inline void widen_flight(State& state, std::int32_t acknowledged) {
  std::int32_t growth = acknowledged;
  if (state.flight_limit >= state.flight_threshold) {
    const std::int32_t credit = state.flight_credit + acknowledged;
    growth = credit >= state.flight_limit ? kMaxData : 0;
    state.flight_credit = static_cast<std::uint16_t>(growth != 0 ? 0 : credit);
  }
  state.flight_limit = static_cast<std::uint16_t>(std::min(state.flight_limit + growth, kMaxWindow));
}

template <EngineHost H>
void complete_acknowledged(H& host, State& state, std::int32_t count) {
  while (Chunk* chunk = state.queue.front()) {
    const std::int32_t left = numbers_from(*chunk, chunk->acknowledged);
    if (count < left) {
      chunk->acknowledged = static_cast<std::uint16_t>(chunk->acknowledged + count);
      return;
    }
    count -= left;
    chunk->acknowledged = chunk->size;
    host.complete(state, state.queue.pop(), Status::ok);
  }
}

template <EngineHost H>
void advance(H& host, State& state, Sequence next) {
  const std::int32_t count = next - state.first_unacknowledged;
  state.first_unacknowledged = next;
  complete_acknowledged(host, state, count);
  if (state.transmit_next < next) move_cursor_to_first_unacknowledged(state);
  // Karn's rule: a timer that has backed off stays so until a packet that was sent once is measured.
  if (state.timing && next >= state.timed_sequence) {
    state.round_trip.sample(state.timed_at.age(host.now()));
    state.timing = false;
    state.back_off = 0;
  }
  if (state.recovering && next > state.recovery_end) state.recovering = false;
  state.rewound = false;
  state.loss_probe = LossProbe::unused;
  if (state.flight_limit < kMaxWindow) widen_flight(state, count);
  if (!state.queue.empty()) restart_timer(host, state);
}

// Takes the acknowledgment and the window that any packet but an attention carries. True if either was news.
template <EngineHost H>
[[gnu::always_inline]] inline bool take_acknowledgment(H& host, State& state, const Packet& packet) {
  const Sequence next = packet.next_receive();
  const bool advanced = next != state.first_unacknowledged;
  if (advanced && !next.within(state.first_unacknowledged, state.send_sequence)) return false;
  Sequence limit = next + packet.window();
  const bool widened = limit > state.send_limit;
  if (widened) {
    const bool was_closed = state.send_limit <= state.first_unacknowledged;
    state.send_limit = limit;
    if (was_closed && !state.queue.empty()) [[unlikely]] {
      state.back_off = 0;
      state.loss_probe = LossProbe::unused;
      restart_timer(host, state);
    }
  }
  if (advanced) advance(host, state, next);
  if (!advanced && !widened) return false;
  if (state.cursor != nullptr || state.closing) host.defer(state);
  return true;
}

// Goes back to the oldest byte that is not acknowledged. All after it goes again too, since a peer need not keep it.
template <EngineHost H>
void rewind(H& host, State& state) {
  move_cursor_to_first_unacknowledged(state);
  state.timing = false;
  state.rewound = true;
  state.recovering = true;
  state.recovery_end = state.send_sequence;
  restart_timer(host, state);
  host.defer(state);
}

// Halves the rate, once for all the losses of one flight, and sends again.
template <EngineHost H>
[[gnu::cold, gnu::noinline]] void recover(H& host, State& state) {
  if (!state.recovering || state.first_unacknowledged == state.recovery_end) {
    const std::int32_t flight =
        std::min<std::int32_t>(state.flight_limit, state.send_limit - state.first_unacknowledged);
    state.flight_threshold = static_cast<std::uint16_t>(std::max<std::int32_t>(flight / 2, kLeastFlightAfterLoss));
    state.flight_limit = std::min(state.flight_limit, state.flight_threshold);
  }
  state.lossy = true;
  rewind(host, state);
}

template <EngineHost H>
[[gnu::cold, gnu::noinline]] void on_retransmit_advice(H& host, State& state, const Packet& packet) {
  if (packet.next_receive() != state.first_unacknowledged || in_flight(state) == 0) return;
  // Advice that left the peer before our last retransmission could reach it is about the same loss.
  if (state.rewound && state.timer_started.age(host.now()) < state.round_trip.mean() / 2) return;
  state.back_off = 0;
  state.loss_probe = LossProbe::unused;
  recover(host, state);
}

// An ack that moves nothing answers a packet beyond a gap. During recovery it may only answer a duplicate of ours, so
// then it counts only as the answer to a probe.
template <EngineHost H>
void on_plain_ack(H& host, State& state, const Packet& packet, bool news) {
  if (in_flight(state) == 0 || packet.next_receive() != state.first_unacknowledged) return;
  if (state.loss_probe == LossProbe::sent) {
    state.loss_probe = LossProbe::spent;
    recover(host, state);
  } else if (!news && !state.recovering) {
    recover(host, state);
  }
}

}  // namespace triplane::adsp
