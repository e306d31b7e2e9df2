// How a command tells the user what went wrong, and what to do next.
#pragma once

#include <stdexcept>
#include <string>
#include <string_view>

#include "protocols/common/status.hpp"

namespace triplane::cli {

inline constexpr int kExitDone = 0;
inline constexpr int kExitFailed = 1;
inline constexpr int kExitUsage = 2;

// Ends the command with a line for the cause and one for the next step. Any other exception ends it with kExitFailed.
class Failure : public std::runtime_error {
 public:
  explicit Failure(const std::string& cause, std::string next_step = {}, int exit_status = kExitFailed,
                   Status status = Status::ok)
      : runtime_error{cause}, next_step_{std::move(next_step)}, exit_status_{exit_status}, status_{status} {}

  [[nodiscard]] const std::string& next_step() const { return next_step_; }
  [[nodiscard]] int exit_status() const { return exit_status_; }
  // The library's or the daemon's code, if the failure was theirs.
  [[nodiscard]] Status status() const { return status_; }

 private:
  std::string next_step_;
  int exit_status_;
  Status status_;
};

[[nodiscard]] inline Failure usage_error(const std::string& cause, std::string next_step = {}) {
  return Failure{cause, std::move(next_step), kExitUsage};
}

// `action` reads like "cannot listen on spx:8060"; the status gives the cause and the usual remedy.
[[nodiscard]] Failure failure(std::string_view action, Status status);
// The same for an errno value.
[[nodiscard]] Failure system_failure(std::string_view action, int error_number);

// Writes one line to standard error, made printable.
void say(std::string_view line);
// Writes the failure to standard error, and returns its exit status.
int report(const Failure& failed);

}  // namespace triplane::cli
