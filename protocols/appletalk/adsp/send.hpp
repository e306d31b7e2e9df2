// The outgoing stream: queueing, regrouping into packets, acknowledgments and recovery from loss.
#pragma once

#include "protocols/appletalk/adsp/transmit.hpp"

namespace triplane::adsp {

// The sequence numbers that a chunk takes from `offset` on. An end of message takes one.
[[nodiscard]] inline std::int32_t numbers_from(const Chunk& chunk, std::uint16_t offset) {
  return chunk.size - offset + (chunk.end_of_message ? 1 : 0);
}

inline void set_cursor(State& state, Chunk* chunk, std::uint16_t offset) {
  for (; chunk != nullptr && numbers_from(*chunk, offset) == 0; chunk = chunk->next) offset = 0;
  state.cursor = chunk;
  state.cursor_offset = offset;
}

[[gnu::noinline]] inline void move_cursor_to_first_unacknowledged(State& state) {
  Chunk* first = state.queue.front();
  set_cursor(state, first, first != nullptr ? first->acknowledged : 0);
  state.transmit_next = state.first_unacknowledged;
  state.flight = 0;
}

// Packets are cut afresh each time, so how many those that are skipped took is reckoned from their bytes and ends.
[[gnu::cold, gnu::noinline]] inline void move_cursor_to_newest(State& state) {
  std::int32_t left = state.send_sequence - state.transmit_next;
  const std::int32_t full_packets = (left + kMaxData - 1) / kMaxData;
  std::int32_t ends = 0;
  while (left > 0 && left >= numbers_from(*state.cursor, state.cursor_offset)) {
    left -= numbers_from(*state.cursor, state.cursor_offset);
    ends += state.cursor->end_of_message ? 1 : 0;
    set_cursor(state, state.cursor->next, 0);
  }
  state.cursor_offset = static_cast<std::uint16_t>(state.cursor_offset + left);
  state.transmit_next = state.send_sequence;
  state.flight = static_cast<std::uint16_t>(state.flight + std::max(full_packets, ends));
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
  if (state.cursor == nullptr || state.flight >= state.sender.window()) return 0;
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
inline Gathered gather(State& state, std::uint8_t* data, std::int32_t usable) {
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

// Sends the packet whose data is in the frame and behind the cursor. Returns what `sendable` says of the next.
template <PacketHost H>
std::int32_t send_gathered(H& host, State& state, std::uint8_t* frame, Gathered packet) {
  const Sequence first = state.transmit_next;
  state.transmit_next += packet.size + (packet.end_of_message ? 1 : 0);
  ++state.flight;
  const std::int32_t usable = sendable(state);

  // Apple's ADSP acknowledges only when it is asked to.
  const bool asks = usable == 0 || state.sender.asks_for_ack(state.flight);
  if (first == state.send_sequence) [[likely]] {
    if (asks) state.sender.on_first_transmission(in_flight(state), host.now());
    state.send_sequence = state.transmit_next;
  } else {
    ++state.retransmissions;
    host.count(Counter::retransmissions);
    state.send_sequence = std::max(state.send_sequence, state.transmit_next);
  }
  const auto descriptor =
      static_cast<std::uint8_t>((asks ? kAckRequest : 0) | (packet.end_of_message ? kEndOfMessage : 0));
  transmit(host, state, frame, frame + Envelope::kDataOffset + packet.size,
           stream_header(host, state, first, descriptor));
  return usable;
}

// Sends what the windows allow. False if there is more, for a later flush.
template <EngineHost H>
bool send_data(H& host, State& state) {
  for (std::int32_t usable = sendable(state); usable > 0;) {
    std::uint8_t* frame = host.frame();
    if (frame == nullptr) return false;
    usable = send_gathered(host, state, frame, gather(state, frame + Envelope::kDataOffset, usable));
  }
  return true;
}

// The packets in so many of the oldest numbers. No record is kept of where each ends, so they count as of one size.
[[nodiscard]] inline std::int32_t packets_in(const State& state, std::int32_t numbers) {
  if (numbers >= in_flight(state)) return state.flight;
  return std::min((state.flight * numbers + in_flight(state) / 2) / in_flight(state), state.flight - 1);
}

template <PacketHost H>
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

template <PacketHost H>
void advance(H& host, State& state, Sequence next) {
  const std::int32_t count = next - state.first_unacknowledged;
  const Progress progress{count, packets_in(state, count), state.flight, count > in_flight(state)};
  state.first_unacknowledged = next;
  state.flight = static_cast<std::uint16_t>(state.flight - progress.packets);
  complete_acknowledged(host, state, count);
  if (progress.passes_cursor) move_cursor_to_first_unacknowledged(state);
  if (state.sender.on_progress(progress, host.now()) == Resume::at_newest) move_cursor_to_newest(state);
  if (!state.queue.empty()) restart_timer(host, state);
}

// Takes the acknowledgment and the window that any packet but an attention carries. True if either was news.
template <PacketHost H>
bool take_acknowledgment(H& host, State& state, const Packet& packet) {
  const Sequence next = packet.next_receive();
  const bool advanced = next != state.first_unacknowledged;
  if (advanced && !next.within(state.first_unacknowledged, state.send_sequence)) return false;
  Sequence limit = next + packet.window();
  const bool widened = limit > state.send_limit;
  if (widened) {
    const bool was_closed = state.send_limit <= state.first_unacknowledged;
    state.send_limit = limit;
    if (was_closed && !state.queue.empty()) [[unlikely]] {
      state.sender.end_back_off();
      restart_timer(host, state);
    }
  }
  if (advanced) advance(host, state, next);
  if (!advanced && !widened) return false;
  if (state.cursor != nullptr || state.closing) host.defer(state);
  return true;
}

// Goes back to the oldest byte that is not acknowledged.
template <EngineHost H>
void rewind(H& host, State& state) {
  move_cursor_to_first_unacknowledged(state);
  state.lossy = true;
  restart_timer(host, state);
  host.defer(state);
}

// Retransmit Advice, or an ack that moves nothing, which answers a packet beyond a gap.
template <EngineHost H>
void on_gap_reported(H& host, State& state, const Packet& packet) {
  if (packet.next_receive() != state.first_unacknowledged) return;
  // A peer that had no buffer advises when it has one again, which may be long after the timer has backed off.
  const bool overdue = packet.kind == Kind::retransmit_advice && state.sender.back_off() != 0 &&
                       state.timer_started.age(host.now()) > state.sender.timeout(0);
  const bool lost = state.sender.on_gap(Gap::reported, outstanding(state), state.flight);
  if (lost || (overdue && outstanding(state) != 0)) rewind(host, state);
  if (state.sender.is_refilling()) host.defer(state);
}

}  // namespace triplane::adsp
