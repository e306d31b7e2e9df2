// A worker's thread: an lcore that runs its loop, and between passes the errands that other threads bring.
#pragma once

#include <semaphore.h>

#include <functional>
#include <mutex>
#include <thread>

#include "dataplane/idler.hpp"

namespace triplane {

class Worker {
 public:
  // Starts the thread. Throws std::runtime_error.
  explicit Worker(const WorkerSettings& settings);
  ~Worker() { stop(); }

  // Runs `errand` on the worker between two passes, and waits for it. The worker never waits for the caller, and what
  // an errand does must be as short as a pass.
  void call(const std::function<void(Loop&)>& errand);

  // One pass, then an errand. An errand that takes the thread over, as a benchmark's does, calls this itself.
  Pass step();

  void stop();

  [[nodiscard]] const Idler& idler() const { return *idler_; }
  [[nodiscard]] const WorkerSettings& settings() const { return settings_; }

 private:
  struct Errand {
    const std::function<void(Loop&)>& work;
    sem_t done;
  };

  void set_up();
  void run();

  WorkerSettings settings_;
  Bell& bell_;
  std::unique_ptr<Loop> loop_;
  std::unique_ptr<Idler> idler_;
  std::mutex callers_;
  Channel<Errand*> errands_{64};
  std::atomic<bool> stopping_ = false;
  std::thread thread_;
};

}  // namespace triplane
