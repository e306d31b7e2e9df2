// A line on the terminal that follows a transfer from standard input.
#pragma once

#include "control/cli/relay/conversation.hpp"

namespace triplane::cli {

// Stays silent unless standard error is a terminal on which nobody is typing and no data is being shown.
class Progress final : public Task {
 public:
  Progress(Loop& loop, const Conversation& conversation, const End& remote);
  // Leaves the last figures on the screen.
  void conclude();

 private:
  void step() override;
  [[nodiscard]] bool show();

  const Conversation& conversation_;
  const End& remote_;
  std::optional<std::uint64_t> total_;
  std::uint64_t delivered_ = 0;
  Clock::time_point start_ = Clock::now();
  Clock::time_point last_delivery_ = start_;
};

}  // namespace triplane::cli
