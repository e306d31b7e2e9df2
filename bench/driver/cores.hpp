// The two cores that every measurement runs on, and how the benchmark takes a worker's thread over.
#pragma once

#include <atomic>
#include <functional>
#include <future>
#include <semaphore>
#include <thread>

#include "bench/driver/timing.hpp"
#include "dataplane/worker/worker.hpp"

namespace triplane::bench {

// The last two CPUs that the process may use, which are the same if it has one.
struct Cores {
  unsigned near;
  unsigned far;
};
[[nodiscard]] Cores cores();

// Runs `job` on the worker's thread in place of its loop, and passes on what it throws. The job calls Worker::step, and
// must make no library call that waits for the daemon.
void take_over(Worker& worker, const std::function<void()>& job);

// Runs `job` on this thread, pinned to the near core.
void on_near_core(const std::function<void()>& job);

// Keeps a worker's own thread out of its loop, so that another thread can step it.
class ParkedWorker {
 public:
  explicit ParkedWorker(Worker& worker)
      : thread_([this, &worker] { take_over(worker, [this] { parked_.release(), resumed_.acquire(); }); }) {
    parked_.acquire();
  }
  ~ParkedWorker() { resumed_.release(); }

 private:
  std::binary_semaphore parked_{0};
  std::binary_semaphore resumed_{0};
  std::jthread thread_;
};

// A worker's thread, doing one thing over and over until it is given another.
class OtherCore {
 public:
  using Turn = std::function<void()>;

  explicit OtherCore(Worker& worker);
  ~OtherCore();

  // Returns once the last turn of the old kind has ended. Throws what a turn has thrown.
  void repeat(Turn turn);

  // A contender that runs `slice` while this core repeats `turn`.
  [[nodiscard]] Contender beside(Turn turn, Contender slice) {
    return [this, turn = std::move(turn), slice = std::move(slice)] {
      repeat(turn);
      return slice();
    };
  }

 private:
  void run();

  Turn offered_;
  alignas(64) std::atomic<bool> changing_ = false;
  std::future<void> running_;
};

[[nodiscard]] inline OtherCore::Turn stepping(Worker& worker) {
  return [&worker] { worker.step(); };
}

}  // namespace triplane::bench
