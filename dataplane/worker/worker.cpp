#include "dataplane/worker/worker.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <pthread.h>
#include <rte_lcore.h>
#include <sys/prctl.h>

#include <future>

#include "dataplane/worker/requests/network.hpp"

namespace triplane {

Worker::Worker(const WorkerSettings& settings)
    : settings_(settings), doorbell_(settings.handoff->workers[settings.index].doorbell) {
  std::packaged_task<void()> setting_up([this] { set_up(); });
  std::future<void> ready = setting_up.get_future();
  thread_ = std::thread([this, task = std::move(setting_up)]() mutable {
    task();
    if (idle_policy_) run();
    rte_thread_unregister();
  });
  try {
    ready.get();
  } catch (...) {
    thread_.join();
    throw;
  }
}

// On the worker's own thread and CPU, so that what it allocates comes from its own NUMA node.
void Worker::set_up() {
  cpu_set_t cpus;
  CPU_ZERO(&cpus);
  for (const unsigned cpu : settings_.cpus) CPU_SET(cpu, &cpus);
  if (pthread_setaffinity_np(pthread_self(), sizeof cpus, &cpus) != 0) {
    throw std::runtime_error(
        fmt::format("cannot run a worker on CPU {}; change dataplane.lcores", fmt::join(settings_.cpus, ",")));
  }
  if (rte_thread_register() != 0) throw std::runtime_error("DPDK has no lcore left for a worker; use fewer");
  pthread_setname_np(pthread_self(), fmt::format("worker-{}", settings_.index).c_str());
  prctl(PR_SET_TIMERSLACK, 1000);
  loop_ = std::make_unique<Loop>(settings_);
  idle_policy_ = std::make_unique<IdlePolicy>(*loop_, *settings_.port, doorbell_);
}

void Worker::run() {
  const auto stopping = [this] { return stopping_.load(std::memory_order_relaxed); };
  Pass pass = Pass::idle;
  while (!stopping()) {
    if (settings_.dataplane.poll == Poll::busy || !idle_policy_->wants_sleep(pass)) {
      pass = step();
      continue;
    }
    idle_policy_->announce_sleep();
    pass = step();
    const bool sleeps = pass == Pass::idle && !stopping();
    if (sleeps) idle_policy_->sleep();
    idle_policy_->withdraw_sleep(sleeps);
    if (sleeps) pass = step();
  }
  loop_->free_frames();
}

Pass Worker::step(Instant now) {
  const Pass pass = loop_->step(now);
  RingReader<Call*>& calls = calls_.reader();
  if (calls.available() == 0) [[likely]]
    return pass;
  Call& call = *calls.take();
  calls.finish();
  call.work(*loop_);
  sem_post(&call.done);
  return Pass::worked;
}

void Worker::call(const std::function<void(Loop&)>& call) {
  Call posted{call};
  sem_init(&posted.done, 0, 0);
  {
    const std::scoped_lock lock(callers_);
    while (!calls_.writer().has_room()) std::this_thread::yield();
    calls_.writer().claim() = &posted;
    calls_.writer().publish();
  }
  doorbell_.ring();
  while (sem_wait(&posted.done) != 0) continue;
  sem_destroy(&posted.done);
}

void Worker::detach_port() {
  call([this](Loop& loop) {
    idle_policy_->forget_port();
    triplane::detach_port(loop);
  });
}

void Worker::attach_port() {
  call([this](Loop& loop) {
    triplane::attach_port(loop);
    idle_policy_->watch_port();
  });
}

void Worker::stop() {
  if (!thread_.joinable()) return;
  stopping_ = true;
  doorbell_.ring();
  thread_.join();
}

}  // namespace triplane
