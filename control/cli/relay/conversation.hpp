// Joins a local source and sink to one peer, as `listen`, `connect` and `demo` do.
#pragma once

#include "control/cli/relay/end.hpp"

namespace triplane::cli {

// What the end of the local input leads to. No transport has a half-close.
enum class AtEndOfInput : std::uint8_t {
  stay,          // The peer closes.
  close,         // Close once all is acknowledged.
  await_answer,  // The same, after a moment for an echo or a short answer.
};

class Conversation final : public Task {
 public:
  Conversation(Loop& loop, End& local, End& remote, AtEndOfInput rule);

  // Runs to the end. After a stop signal it closes, takes a moment to write out what has arrived, and returns false.
  [[nodiscard]] bool hold();
  // Throws if either end failed, or if what arrived was not all written.
  void check_ends() const;
  // Also throws if the conversation ended with input still waiting or unacknowledged.
  void check() const;

  [[nodiscard]] std::uint64_t bytes_received() const { return received_; }

 private:
  void step() override;
  [[nodiscard]] bool time_to_close();

  Loop& loop_;
  End& local_;
  End& remote_;
  AtEndOfInput rule_;
  std::uint64_t received_ = 0;
  std::optional<Clock::time_point> quiet_since_;
};

}  // namespace triplane::cli
