#include "bench/driver/cores.hpp"

#include <sched.h>

namespace triplane::bench {

Cores cores() {
  static const Cores chosen = [] {
    cpu_set_t allowed;
    sched_getaffinity(0, sizeof allowed, &allowed);
    std::vector<unsigned> cpus;
    for (unsigned cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
      if (CPU_ISSET(cpu, &allowed)) cpus.push_back(cpu);
    }
    return Cores{cpus[cpus.size() > 1 ? cpus.size() - 2 : 0], cpus.back()};
  }();
  return chosen;
}

void take_over(Worker& worker, const std::function<void()>& job) {
  std::packaged_task<void()> task(job);
  worker.call([&](Loop& /*loop*/) { task(); });
  task.get_future().get();
}

void on_near_core(const std::function<void()>& job) {
  cpu_set_t before;
  sched_getaffinity(0, sizeof before, &before);
  cpu_set_t near;
  CPU_ZERO(&near);
  CPU_SET(cores().near, &near);
  sched_setaffinity(0, sizeof near, &near);
  std::packaged_task<void()> task(job);
  task();
  sched_setaffinity(0, sizeof before, &before);
  task.get_future().get();
}

OtherCore::OtherCore(Worker& worker)
    : running_(std::async(std::launch::async, [this, &worker] { take_over(worker, [this] { run(); }); })) {
  repeat(stepping(worker));
}

// An empty turn ends the thread, and the future waits for that.
OtherCore::~OtherCore() {
  offered_ = nullptr;
  changing_ = true;
}

void OtherCore::repeat(Turn turn) {
  offered_ = std::move(turn);
  changing_ = true;
  while (changing_) {
    if (running_.wait_for(0s) == std::future_status::ready) running_.get();
    std::this_thread::yield();
  }
}

void OtherCore::run() {
  for (Turn turn = [] {}; turn;) {
    while (!changing_.load(std::memory_order_acquire)) turn();
    turn = std::move(offered_);
    changing_ = false;
  }
}

}  // namespace triplane::bench
