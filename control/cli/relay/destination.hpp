// The address that a bridge calls, which follows a name when its service moves.
#pragma once

#include <future>

#include "control/cli/relay/loop.hpp"
#include "control/cli/support/attach.hpp"

namespace triplane::cli {

class Destination {
 public:
  // Throws if the target is a name that nobody answers to.
  Destination(tp::App& app, Target target, std::string socket);

  [[nodiscard]] const tp::Address& address();
  // After a call that failed: looks the name up again, on another thread, since a look-up blocks.
  void doubt();

 private:
  Target target_;
  std::string socket_;
  tp::Address address_;
  std::future<std::optional<tp::Address>> lookup_;
  Clock::time_point next_lookup_;
};

}  // namespace triplane::cli
