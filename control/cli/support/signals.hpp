// The signals that ask a command to stop, as a descriptor to wait on.
#pragma once

#include <chrono>
#include <optional>

#include "mempool/descriptor.hpp"

namespace triplane::cli {

struct StopSignal {
  int number;
  pid_t sender;  // 0 for the kernel.
};

// Holds back SIGINT, SIGTERM and SIGHUP from here on, also in threads that start later.
class StopSignals {
 public:
  StopSignals();

  [[nodiscard]] int descriptor() const { return descriptor_.get(); }
  // Whether one has come, or comes within the time.
  [[nodiscard]] bool pending(std::chrono::milliseconds patience = {}) const;
  // The same, and takes it.
  [[nodiscard]] std::optional<StopSignal> take(std::chrono::milliseconds patience = {}) const;

 private:
  Descriptor descriptor_;
};

}  // namespace triplane::cli
