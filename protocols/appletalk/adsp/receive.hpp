// The incoming stream: delivery, gaps, and the window as the app gives buffers back.
#pragma once

#include "protocols/appletalk/adsp/early_data.hpp"
#include "protocols/appletalk/adsp/transmit.hpp"

namespace triplane::adsp {

[[nodiscard]] inline Segment segment_of(const Packet& packet) {
  return {packet.first_byte(), packet.data(), packet.ends_message()};
}

inline void size_buffers_by(State& state, std::int32_t numbers) {
  state.bytes_per_buffer = static_cast<std::uint16_t>(std::min(numbers, kMaxData));
}

// Delivers a segment that starts at RecvSeq and fits one buffer. What the app cannot take is not acknowledged.
template <EngineHost H>
bool deliver(H& host, State& state, const Segment& segment) {
  if (!host.deliver(state, segment.data, Marks{.end_of_message = segment.end_of_message})) [[unlikely]] {
    // The window counts bytes, but each packet takes a buffer. Offer less for each until the packets grow again.
    size_buffers_by(state, segment.end() - segment.first);
    state.starved = true;
    host.drop(Drop::no_room);
    return false;
  }
  if (segment.end() - segment.first > state.bytes_per_buffer) [[unlikely]]
    size_buffers_by(state, segment.end() - segment.first);
  state.receive_sequence = segment.end();
  state.advised = false;
  state.owed.remove(Owed::retransmit_advice);
  return true;
}

// Delivers the early data that the stream has now reached.
template <EngineHost H>
void deliver_early(H& host, State& state) {
  while (state.early != nullptr && Sequence(state.early->sequence) <= state.receive_sequence) {
    const Segment held = segment_of(*state.early);
    if (held.end() <= state.receive_sequence) {
      let_go_of_first_early(host, state);
      continue;
    }
    Segment part = held.from(state.receive_sequence);
    if (part.data.size() > kMaxData) part = {part.first, part.data.first(kMaxData)};
    // The blocks are shared among all sessions, so a stalled app must not sit on them.
    if (!deliver(host, state, part)) return forget_early_data(host, state);
  }
}

// The peer has sent `beyond`, so what lies before it is missing. It is told once a round trip: again when that long has
// passed, or when the numbers show that it went back and the gap is still there.
template <EngineHost H>
void report_gap(H& host, State& state, Sequence beyond) {
  if (host.room(state) == 0) {
    state.starved = true;
    return;
  }
  const bool due =
      !state.advised || beyond <= state.latest_early || state.advised_at.age(host.now()) > state.sender.timeout(0);
  state.latest_early = beyond;
  if (!due) return;
  state.lossy = true;
  state.advised = true;
  state.advised_at = Stamp(host.now());
  owe(host, state, Owed::retransmit_advice);
}

// An end of message needs no space, so it may lie just past the window.
[[nodiscard]] inline bool fits_window(const State& state, const Segment& segment) {
  return segment.first < state.receive_limit && segment.data_end() <= state.receive_limit;
}

// A peer that repeats itself or probes through another router has found that the first is dead.
inline void follow_peer(State& state, const Packet& packet) { state.envelope.set_next_hop(packet.via); }

template <EngineHost H>
void on_unexpected_data(H& host, State& state, const Packet& packet) {
  const Segment segment = segment_of(packet);
  if (segment.first < state.receive_sequence) follow_peer(state, packet);
  if (segment.first < state.receive_sequence && segment.end() <= state.receive_sequence) {
    ++state.duplicates;
    return host.drop(Drop::duplicate);
  }
  const Segment fresh = segment.first < state.receive_sequence ? segment.from(state.receive_sequence) : segment;
  if (!fresh.first.within(state.receive_sequence, state.receive_sequence + offered_window(state)) ||
      !fits_window(state, fresh)) {
    return host.drop(Drop::outside_window);
  }
  if (fresh.first == state.receive_sequence) {
    if (deliver(host, state, fresh)) deliver_early(host, state);
    return;
  }
  report_gap(host, state, fresh.first);
  if (host.room(state) == 0) return host.drop(Drop::no_room);
  if (const std::optional<Drop> reason = keep_early(host, state, fresh)) return host.drop(*reason);
  host.wake_by(state, host.now() + kGapLifetime);
}

// Every burst of data is acknowledged, whether it asks or not, so no timer is needed for that.
template <EngineHost H>
void on_data(H& host, State& state, const Packet& packet) {
  Segment segment = segment_of(packet);
  const bool empty = segment.end() == segment.first;
  if (!empty || packet.wants_ack()) owe(host, state, Owed::ack);
  if (empty) return;
  if (segment.first != state.receive_sequence || !fits_window(state, segment)) [[unlikely]] {
    return on_unexpected_data(host, state, packet);
  }
  if (deliver(host, state, segment) && state.early != nullptr) deliver_early(host, state);
}

// A probe carries the peer's SendSeq, which shows a loss at the very end of a flight.
template <EngineHost H>
void on_probe(H& host, State& state, const Packet& packet) {
  if (packet.first_byte() > state.receive_sequence && packet.first_byte() <= state.receive_limit) {
    state.advised = false;
    report_gap(host, state, packet.first_byte());
  }
}

// Apple's ADSP would wait seconds to send dropped data again, and half a minute to ask about a closed window.
template <EngineHost H>
void on_room(H& host, State& state) {
  if (state.phase != Phase::open) return;
  if (state.starved) [[unlikely]] {
    state.starved = false;
    state.advised = true;
    state.advised_at = Stamp(host.now());
    return owe(host, state, Owed::retransmit_advice);
  }
  if (offered_window(state) > kMaxWindow / 2) return;
  const std::int32_t possible = possible_window(host, state);
  if (possible > 0 && 2 * offered_window(state) <= possible) owe(host, state, Owed::ack);
}

}  // namespace triplane::adsp
