// The signals that ask a command to stop, as a descriptor to wait on.
#pragma once

#include <chrono>

#include "mempool/descriptor.hpp"

namespace triplane::cli {

// Holds back SIGINT, SIGTERM and SIGHUP from here on, also in threads that start later.
class StopSignals {
 public:
  StopSignals();

  [[nodiscard]] int descriptor() const { return descriptor_.get(); }
  // Takes one signal, if one has come or comes within the time.
  [[nodiscard]] bool take(std::chrono::milliseconds patience = {}) const;

 private:
  Descriptor descriptor_;
};

}  // namespace triplane::cli
