// How an app's send is cut into packets, the same way every time that it is sent.
#pragma once

#include "protocols/common/chunk.hpp"
#include "protocols/vines/segment.hpp"

namespace triplane::vines {

// What a connection notes about a chunk, in the 16 bits that the chunk keeps for its engine.
struct Plan {
  bool begins_message : 1 = false;
  bool ends_message : 1 = false;
  bool skipped : 1 = false;  // Withdrawn before any of it was sent, so it takes no sequence number.
  bool refused : 1 = false;  // The chunk's `code` says why.
  std::uint8_t unused : 4 = 0;
  std::uint8_t aborted_after = 0;  // If not 0, this many packets are followed by an empty one with the abort bit.
};

[[nodiscard]] inline Plan plan_of(const Chunk& chunk) { return std::bit_cast<Plan>(chunk.sequence); }
inline void set_plan(Chunk& chunk, Plan plan) { chunk.sequence = std::bit_cast<std::uint16_t>(plan); }

// Whether it was neither withdrawn, cut short nor refused.
[[nodiscard]] inline bool goes_as_written(const Chunk& chunk) {
  constexpr std::uint16_t kMessageBits = 3;
  return chunk.sequence <= kMessageBits;
}

inline void mark_refused(Chunk& chunk, std::uint16_t code) {
  Plan plan = plan_of(chunk);
  if (plan.refused) return;
  plan.refused = true;
  set_plan(chunk, plan);
  chunk.code = code;
}

// How a send ended, given how it would have ended had nothing happened to this one in particular.
[[nodiscard]] inline Status outcome_of(const Chunk& chunk, Status otherwise) {
  Plan plan = plan_of(chunk);
  if (plan.refused) return status_of(ErrorCode{chunk.code});
  return plan.skipped || plan.aborted_after != 0 ? Status::aborted : otherwise;
}

// One packet's share of a chunk.
struct Piece {
  std::uint16_t size = 0;
  std::uint8_t control = 0;
  bool last = false;
};

[[nodiscard]] inline Piece piece_at(const Chunk& chunk, std::uint16_t start, std::uint16_t max_payload) {
  Plan plan = plan_of(chunk);
  if (plan.aborted_after != 0 && start == plan.aborted_after * max_payload) [[unlikely]] {
    return {.control = kAbortMessage | kEndOfMessage, .last = true};
  }
  const auto left = static_cast<std::uint16_t>(chunk.size - start);
  Piece piece{.size = std::min(left, max_payload), .last = left <= max_payload};
  if (start == 0 && plan.begins_message) piece.control |= kBeginningOfMessage;
  if (piece.last && plan.ends_message) piece.control |= kEndOfMessage;
  return piece;
}

}  // namespace triplane::vines
