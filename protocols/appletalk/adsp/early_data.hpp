// In-window acceptance: keeps data that came ahead of a gap, in a bounded number of the host's blocks.
#pragma once

#include "protocols/appletalk/adsp/state.hpp"

namespace triplane::adsp {

// Enough for a full window of full packets behind several gaps.
inline constexpr int kMaxEarlyBlocks = 16;

// A stretch of the incoming stream.
struct Segment {
  Sequence first;
  Bytes data;
  bool end_of_message = false;

  [[nodiscard]] Sequence data_end() const { return first + std::ssize(data); }
  [[nodiscard]] Sequence end() const { return data_end() + (end_of_message ? 1 : 0); }

  // The part from `start` on, which must lie before `end()`.
  [[nodiscard]] Segment from(Sequence start) const {
    if (start <= first) return *this;
    return {start, data.subspan(static_cast<std::size_t>(start - first)), end_of_message};
  }
};

[[nodiscard]] inline Segment segment_of(const Held& held) {
  return {Sequence(held.sequence), held.bytes(), held.marks.end_of_message};
}

template <EngineHost H>
void let_go_of_first_early(H& host, State& state) {
  host.let_go(*std::exchange(state.early, state.early->next));
}

// None of it was acknowledged, so it may go at any time.
template <EngineHost H>
void forget_early_data(H& host, State& state) {
  while (state.early != nullptr) let_go_of_first_early(host, state);
}

// Keeps what is new in a segment, up to the next run already held. Gives the reason if it kept nothing.
template <EngineHost H>
[[nodiscard]] std::optional<Drop> keep_early(H& host, State& state, Segment segment) {
  Held* before = nullptr;
  Held** place = &state.early;
  for (; *place != nullptr && Sequence((*place)->sequence) <= segment.first; place = &before->next) {
    before = *place;
    const Sequence held_end = segment_of(*before).end();
    if (held_end >= segment.end()) return Drop::duplicate;
    segment = segment.from(held_end);
  }
  if (*place != nullptr && Sequence((*place)->sequence) < segment.end()) {
    segment.data = segment.data.first(static_cast<std::size_t>(Sequence((*place)->sequence) - segment.first));
    segment.end_of_message = false;
  }

  Held* block = before;
  if (block == nullptr || block->marks.end_of_message || segment_of(*block).end() != segment.first ||
      block->size + segment.data.size() > block->data.size()) {
    int blocks = 0;
    for (const Held* held = state.early; held != nullptr; held = held->next) ++blocks;
    block = blocks < kMaxEarlyBlocks ? host.hold() : nullptr;
    if (block == nullptr) return Drop::out_of_order;
    block->sequence = segment.first.value();
    block->size = 0;
    block->next = std::exchange(*place, block);
  }
  store_bytes(block->data.data() + block->size, segment.data);
  block->size = static_cast<std::uint16_t>(block->size + segment.data.size());
  block->marks = {.end_of_message = segment.end_of_message};
  return std::nullopt;
}

}  // namespace triplane::adsp
