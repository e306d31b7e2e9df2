#include "control/cli/relay/loop.hpp"

#include <sys/epoll.h>

#include <algorithm>
#include <array>
#include <span>

#include "control/cli/support/failure.hpp"

namespace triplane::cli {

Task::Task(Loop& loop) : loop_{loop} { wake(); }

Task::~Task() {
  if (turn_) loop_.awake_.erase(*turn_);
  cancel_timer();
}

void Task::wake() {
  if (!turn_) turn_ = loop_.awake_.insert(loop_.awake_.end(), this);
}

void Task::wake_by(Clock::time_point time) {
  if (timer_ && (*timer_)->first <= time) return;
  cancel_timer();
  timer_ = loop_.timers_.emplace(time, this);
}

bool Task::reached(Clock::time_point time) {
  if (Clock::now() >= time) return true;
  wake_by(time);
  return false;
}

void Task::watch(int descriptor) {
  epoll_event interest{.events = EPOLLIN | EPOLLOUT | EPOLLET, .data = {.ptr = this}};
  // Files cannot be watched, and need not be: they are always ready.
  if (epoll_ctl(loop_.epoll_.get(), EPOLL_CTL_ADD, descriptor, &interest) < 0 && errno != EPERM) {
    throw system_failure("cannot watch a descriptor", errno);
  }
}

void Task::cancel_timer() {
  if (timer_) loop_.timers_.erase(*timer_);
  timer_.reset();
}

void TaskSet::add(std::unique_ptr<Task> task) {
  task->owner_ = this;
  const Task* key = task.get();
  tasks_.emplace(key, std::move(task));
}

Loop::Loop() : epoll_{epoll_create1(EPOLL_CLOEXEC)} {
  epoll_event interest{.events = EPOLLIN, .data = {.ptr = nullptr}};
  if (!epoll_ || epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, signals_.descriptor(), &interest) < 0) {
    throw system_failure("cannot make an event loop", errno);
  }
}

bool Loop::run_until(const std::function<bool()>& condition, Clock::time_point deadline) {
  while (!condition()) {
    if (!collect(deadline) || Clock::now() >= deadline) return false;
    take_turns();
  }
  return true;
}

void Loop::run_until_stopped() {
  run_until([] { return false; });
}

// Waits if no task is awake, and wakes those that have news. False if a stop signal came.
bool Loop::collect(Clock::time_point deadline) {
  using std::chrono::milliseconds;
  if (!timers_.empty()) deadline = std::min(deadline, timers_.begin()->first);
  const milliseconds longest = awake_.empty() ? std::chrono::hours{1} : milliseconds{0};
  const auto patience = std::clamp(std::chrono::ceil<milliseconds>(deadline - Clock::now()), milliseconds{0}, longest);

  std::array<epoll_event, 256> events;
  const int count = epoll_wait(epoll_.get(), events.data(), events.size(), static_cast<int>(patience.count()));
  if (count < 0 && errno != EINTR) throw system_failure("cannot wait for events", errno);

  bool stopped = false;
  for (const epoll_event& event : std::span{events}.first(std::max(count, 0))) {
    if (event.data.ptr == nullptr) {
      stopped = signals_.take();
    } else {
      static_cast<Task*>(event.data.ptr)->wake();
    }
  }
  for (const auto now = Clock::now(); !timers_.empty() && timers_.begin()->first <= now;) {
    Task* task = timers_.begin()->second;
    task->cancel_timer();
    task->wake();
  }
  return !stopped;
}

// A task that is woken meanwhile waits for the next round, so that none can shut out signals or the others.
void Loop::take_turns() {
  for (std::size_t turns = awake_.size(); turns > 0 && !awake_.empty(); --turns) {
    Task* task = awake_.front();
    awake_.pop_front();
    task->turn_.reset();
    if (!task->finished_) task->step();
    if (task->finished_ && task->owner_ != nullptr) task->owner_->tasks_.erase(task);
  }
}

}  // namespace triplane::cli
