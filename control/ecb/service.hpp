// The process's one Stack, the lock around it, and the thread that takes the daemon's events and runs service routines.
#pragma once

#include <mutex>

#include "control/ecb/stack.hpp"

namespace triplane::ecb {

class Service {
 public:
  // It is never destroyed, since its thread runs until the process ends.
  static Service& instance();

  template <class Call>
  auto run(Call call) {
    const std::scoped_lock lock(mutex_);
    const auto result = call(stack_);
    if (stack_.pending.has_due_routines()) wake();
    return result;
  }

  // These also change what the thread waits on.
  Code open_socket(WORD& number);
  Code close_socket(WORD number);

 private:
  bool start();
  void wake() const;
  [[noreturn]] void serve();

  std::mutex mutex_;
  Stack stack_;
  int doorbell_ = -1;
};

}  // namespace triplane::ecb
