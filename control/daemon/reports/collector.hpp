// Takes readings of a daemon, on its control thread.
#pragma once

#include <deque>
#include <future>
#include <mutex>

#include "control/daemon/reports/readings.hpp"
#include "mempool/descriptor.hpp"

namespace triplane {
class Daemon;
}

namespace triplane::reports {

class Collector {
 public:
  // Before the daemon runs.
  explicit Collector(Daemon& daemon);
  Collector(const Collector&) = delete;
  Collector& operator=(const Collector&) = delete;
  ~Collector();

  [[nodiscard]] Readings read() const;
  [[nodiscard]] std::vector<NetworkReading> read_networks() const;

  // From any other thread: waits for the control thread to `read`. Throws once `close` has been called.
  [[nodiscard]] Readings request();
  // After the daemon has run.
  void close();

 private:
  void serve_requests();
  void measure_busy_shares();

  Daemon& daemon_;
  Instant started_;

  Descriptor each_second_;
  Instant measured_;
  std::vector<Duration> busy_time_;
  std::vector<unsigned> busy_percent_;

  Descriptor requested_;
  std::mutex mutex_;  // For the two below.
  std::deque<std::promise<Readings>> requests_;
  bool closed_ = false;
};

}  // namespace triplane::reports
