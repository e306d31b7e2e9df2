// Coroutines on Asio: waiting, and running several at once so that none outlives its caller.
#pragma once

#include <asio/awaitable.hpp>
#include <asio/cancellation_signal.hpp>
#include <asio/redirect_error.hpp>
#include <asio/steady_timer.hpp>
#include <asio/use_awaitable.hpp>
#include <unordered_set>
#include <vector>

namespace triplane::cli {

using Clock = std::chrono::steady_clock;
using Executor = asio::any_io_executor;

// Once a task is cancelled, its next co_await throws std::system_error.
template <class T = void>
using Task = asio::awaitable<T>;

// The completion token for an operation whose error is to be looked at.
[[nodiscard]] inline auto into(std::error_code& error) { return asio::redirect_error(asio::use_awaitable, error); }
// Whether the operation failed. If it was cancelled, this throws.
[[nodiscard]] bool failed(std::error_code error);

Task<> sleep_for(Clock::duration time);
Task<> wait_for_ever();

// Lets one task wait for another's news.
class Condition {
 public:
  explicit Condition(const Executor& executor) : timer_{executor} {}

  // Also returns when the task is cancelled.
  Task<> wait(Clock::time_point deadline = Clock::time_point::max());
  void notify() { timer_.cancel(); }

 private:
  asio::steady_timer timer_;
};

class TaskGroup {
 public:
  enum class Until : std::uint8_t { all_end, one_ends };

  explicit TaskGroup(const Executor& executor, Until until = Until::all_end)
      : executor_{executor}, until_{until}, ended_{executor} {}

  // Returns when every task has ended. The first exception cancels the rest, and is thrown from here.
  Task<> run(std::vector<Task<>> tasks);
  Task<> run(Task<> task);
  // For a task of the group to add another.
  void spawn(Task<> task);

 private:
  void cancel();

  Executor executor_;
  Until until_;
  Condition ended_;
  std::unordered_set<asio::cancellation_signal*> running_;
  std::exception_ptr error_;
  bool cancelled_ = false;
};

// Ends as the first of the two does, and cancels the other.
Task<> first_of(Task<> one, Task<> other);
Task<> all_of(Task<> one, Task<> other);

}  // namespace triplane::cli
