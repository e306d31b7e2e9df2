// One worker's poll loop. Only that worker's thread may touch it; see Worker::call, and requests/ for what others ask.
#pragma once

#include <memory>
#include <vector>

#include "dataplane/worker/settings.hpp"

namespace triplane {

struct Context;
struct Transports;
class CycleClock;

enum class Pass : std::uint8_t {
  idle,
  worked,
  stalled,  // It has output that the port or the pool cannot take yet.
};

class Loop {
 public:
  // Throws std::runtime_error.
  explicit Loop(const WorkerSettings& settings);
  ~Loop();

  // One pass through every stage, each of them bounded.
  Pass step(Instant now);

  [[nodiscard]] Instant now() const;
  [[nodiscard]] Duration quiet_time() const;
  [[nodiscard]] const std::vector<std::uint16_t>& receive_queues() const;
  void announce_sleep();
  void withdraw_sleep(bool slept);
  void free_frames();

  [[nodiscard]] Context& context() { return *context_; }
  [[nodiscard]] Transports& transports() { return *transports_; }

 private:
  std::unique_ptr<CycleClock> clock_;
  std::unique_ptr<Context> context_;
  std::unique_ptr<Transports> transports_;
  Pass last_pass_ = Pass::idle;
};

}  // namespace triplane
