#include "dataplane/worker.hpp"

#include <fmt/format.h>
#include <pthread.h>
#include <rte_lcore.h>
#include <sys/prctl.h>

#include <future>

namespace triplane {

Worker::Worker(const WorkerSettings& settings)
    : settings_(settings), bell_(settings.fabric->workers[settings.index].bell) {
  std::packaged_task<void()> setting_up([this] { set_up(); });
  std::future<void> ready = setting_up.get_future();
  thread_ = std::thread([this, task = std::move(setting_up)]() mutable {
    task();
    if (idler_) run();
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
  idler_ = std::make_unique<Idler>(*loop_, *settings_.port, bell_);
}

void Worker::run() {
  const auto stopping = [this] { return stopping_.load(std::memory_order_relaxed); };
  Pass pass = Pass::idle;
  while (!stopping()) {
    if (settings_.dataplane.poll == Poll::busy || !idler_->wants_sleep(pass)) {
      pass = step();
      continue;
    }
    idler_->announce_sleep();
    pass = step();
    const bool sleeps = pass == Pass::idle && !stopping();
    if (sleeps) idler_->sleep();
    idler_->withdraw_sleep(sleeps);
    if (sleeps) pass = step();
  }
  loop_->free_frames();
}

Pass Worker::step() {
  const Pass pass = loop_->step();
  RingReader<Errand*>& errands = errands_.reader();
  if (errands.available() == 0) [[likely]]
    return pass;
  Errand& errand = *errands.take();
  errands.finish();
  errand.work(*loop_);
  sem_post(&errand.done);
  return Pass::worked;
}

void Worker::call(const std::function<void(Loop&)>& errand) {
  Errand posted{errand};
  sem_init(&posted.done, 0, 0);
  {
    const std::scoped_lock lock(callers_);
    while (!errands_.writer().has_room()) std::this_thread::yield();
    errands_.writer().claim() = &posted;
    errands_.writer().publish();
  }
  bell_.ring();
  while (sem_wait(&posted.done) != 0) continue;
  sem_destroy(&posted.done);
}

void Worker::stop() {
  if (!thread_.joinable()) return;
  stopping_ = true;
  bell_.ring();
  thread_.join();
}

}  // namespace triplane
