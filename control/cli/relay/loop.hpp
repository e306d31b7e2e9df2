// A single-threaded event loop, and the tasks that take turns on it.
#pragma once

#include <chrono>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <unordered_map>

#include "control/cli/support/signals.hpp"
#include "mempool/descriptor.hpp"

namespace triplane::cli {

using Clock = std::chrono::steady_clock;

class Loop;
class TaskSet;

// Work that goes as far as it can each time that it is woken, whatever woke it. It starts awake.
class Task {
 public:
  explicit Task(Loop& loop);
  Task(const Task&) = delete;
  Task& operator=(const Task&) = delete;
  virtual ~Task();

  void wake();
  // A task has one timer, which keeps the earliest time asked for. So each step asks again for what it still needs.
  void wake_by(Clock::time_point time);
  // Wakes the task whenever the descriptor, which must close before the task goes, becomes readable or writable.
  void watch(int descriptor);
  // Whether the time has come. If not, the task is woken when it does.
  [[nodiscard]] bool reached(Clock::time_point time);

  [[nodiscard]] bool finished() const { return finished_; }

 protected:
  void finish() { finished_ = true; }

 private:
  friend class Loop;
  friend class TaskSet;

  virtual void step() = 0;
  void cancel_timer();

  Loop& loop_;
  TaskSet* owner_ = nullptr;
  std::optional<std::list<Task*>::iterator> turn_;
  std::optional<std::multimap<Clock::time_point, Task*>::iterator> timer_;
  bool finished_ = false;
};

// Owns tasks until they finish.
class TaskSet {
 public:
  void add(std::unique_ptr<Task> task);

 private:
  friend class Loop;

  std::unordered_map<const Task*, std::unique_ptr<Task>> tasks_;
};

// Takes over the stop signals when it is made.
class Loop {
 public:
  Loop();

  // Runs until the condition holds. False if a stop signal or the deadline came first.
  bool run_until(const std::function<bool()>& condition, Clock::time_point deadline = Clock::time_point::max());
  void run_until_stopped();

 private:
  friend class Task;

  [[nodiscard]] bool collect(Clock::time_point deadline);
  void take_turns();

  StopSignals signals_;
  Descriptor epoll_;
  std::list<Task*> awake_;
  std::multimap<Clock::time_point, Task*> timers_;
};

}  // namespace triplane::cli
