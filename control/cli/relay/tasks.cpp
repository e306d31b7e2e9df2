#include "control/cli/relay/tasks.hpp"

#include <asio/bind_cancellation_slot.hpp>
#include <asio/co_spawn.hpp>

namespace triplane::cli {
namespace {

Task<> run_both(Task<> one, Task<> other, TaskGroup::Until until) {
  TaskGroup group{co_await asio::this_coro::executor, until};
  std::vector<Task<>> both;
  both.push_back(std::move(one));
  both.push_back(std::move(other));
  co_await group.run(std::move(both));
}

}  // namespace

bool failed(std::error_code error) {
  if (error == asio::error::operation_aborted) throw std::system_error{error};
  return static_cast<bool>(error);
}

Task<> sleep_for(Clock::duration time) {
  asio::steady_timer timer{co_await asio::this_coro::executor, time};
  co_await timer.async_wait(asio::use_awaitable);
}

Task<> wait_for_ever() { return sleep_for(Clock::duration::max()); }

Task<> Condition::wait(Clock::time_point deadline) {
  std::error_code notified;
  timer_.expires_at(deadline);
  co_await timer_.async_wait(into(notified));
}

Task<> TaskGroup::run(Task<> task) {
  std::vector<Task<>> one;
  one.push_back(std::move(task));
  return run(std::move(one));
}

Task<> TaskGroup::run(std::vector<Task<>> tasks) {
  // The tasks use their caller's variables, so even a caller that is cancelled waits for them.
  co_await asio::this_coro::throw_if_cancelled(false);
  const asio::cancellation_state caller = co_await asio::this_coro::cancellation_state;
  for (Task<>& task : tasks) spawn(std::move(task));
  while (!running_.empty()) {
    co_await ended_.wait();
    if (!!caller.cancelled()) cancel();
  }
  co_await asio::this_coro::throw_if_cancelled(true);
  if (!!caller.cancelled()) throw std::system_error{asio::error::operation_aborted};
  if (error_) std::rethrow_exception(error_);
}

void TaskGroup::spawn(Task<> task) {
  if (cancelled_) return;
  auto signal = std::make_shared<asio::cancellation_signal>();
  running_.insert(signal.get());
  const auto on_end = [this, signal](const std::exception_ptr& error) {
    running_.erase(signal.get());
    if (!cancelled_) error_ = error;
    if (error || until_ == Until::one_ends) cancel();
    if (running_.empty()) ended_.notify();
  };
  asio::co_spawn(executor_, std::move(task), asio::bind_cancellation_slot(signal->slot(), on_end));
}

void TaskGroup::cancel() {
  if (std::exchange(cancelled_, true)) return;
  for (asio::cancellation_signal* signal : running_) signal->emit(asio::cancellation_type::terminal);
}

Task<> first_of(Task<> one, Task<> other) {
  return run_both(std::move(one), std::move(other), TaskGroup::Until::one_ends);
}

Task<> all_of(Task<> one, Task<> other) {
  return run_both(std::move(one), std::move(other), TaskGroup::Until::all_end);
}

}  // namespace triplane::cli
