// A worker's thread: an lcore that runs its loop, and between passes the calls that other threads bring.
#pragma once

#include <semaphore.h>

#include <functional>
#include <mutex>
#include <thread>

#include "dataplane/worker/idle_policy.hpp"

namespace triplane {

class Worker {
 public:
  // Starts the thread. Throws std::runtime_error.
  explicit Worker(const WorkerSettings& settings);
  ~Worker() { stop(); }

  // Runs `call` on the worker between two passes, and waits for it. The worker never waits for the caller, and what
  // a call does must be as short as a pass.
  void call(const std::function<void(Loop&)>& call);

  // One pass, then a call. A call that takes the thread over, as a benchmark's does, calls this itself.
  Pass step() { return step(now()); }
  Pass step(Instant now);
  [[nodiscard]] Instant now() const { return loop_->now(); }

  // Each is a call. Between them the worker does not touch the port, and drops what it would have sent.
  void detach_port();
  void attach_port();

  void stop();

  [[nodiscard]] const IdlePolicy& idle_policy() const { return *idle_policy_; }
  [[nodiscard]] const WorkerSettings& settings() const { return settings_; }

 private:
  struct Call {
    const std::function<void(Loop&)>& work;
    sem_t done;
  };

  void set_up();
  void run();

  WorkerSettings settings_;
  Doorbell& doorbell_;
  std::unique_ptr<Loop> loop_;
  std::unique_ptr<IdlePolicy> idle_policy_;
  std::mutex callers_;
  ThreadRing<Call*> calls_{64};
  std::atomic<bool> stopping_ = false;
  std::thread thread_;
};

}  // namespace triplane
