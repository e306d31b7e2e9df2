// A line on the terminal that follows a transfer from standard input.
#pragma once

#include "control/cli/relay/relay.hpp"

namespace triplane::cli {

// Stays silent unless standard error is a terminal on which nobody is typing and no data is being shown.
class Progress {
 public:
  Progress(const Relay& relay, const Stream& peer);
  // Leaves the last figures on the screen.
  ~Progress();

  // For ever.
  Task<> keep_showing();

 private:
  bool show();

  const Relay& relay_;
  const Stream& peer_;
  bool wanted_;
  std::optional<std::uint64_t> total_;
  std::uint64_t delivered_ = 0;
  Clock::time_point start_ = Clock::now();
  Clock::time_point last_delivery_ = start_;
};

}  // namespace triplane::cli
