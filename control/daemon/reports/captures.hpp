// The daemon's side of `triplane capture`: a hook on each worker for as long as anybody captures.
#pragma once

#include <list>

#include "control/daemon/capture/filter.hpp"
#include "control/daemon/capture/rings.hpp"
#include "dataplane/worker/capture_hook.hpp"

namespace triplane {
class Dataplane;
}

namespace triplane::reports {

// For one thread. The workers must outlive it.
class Captures {
 public:
  static constexpr std::size_t kMaxAtOnce = 4;

  explicit Captures(Dataplane& dataplane);
  Captures(const Captures&) = delete;
  Captures& operator=(const Captures&) = delete;
  ~Captures();

  [[nodiscard]] bool full() const { return rings_.size() == kMaxAtOnce; }
  // The workers write to these rings from when `start` returns until `stop` does.
  const capture::Rings& start(capture::Filter filter);
  void stop(const capture::Rings& rings);

 private:
  struct CaptureSink {
    const capture::Rings* rings;
    capture::Filter filter;
    capture::Writer writer;
  };

  // Only its worker touches it.
  struct alignas(kSharingDistance) WorkerHook final : CaptureHook {
    void see(std::span<rte_mbuf* const> frames, Direction direction) override;

    std::vector<CaptureSink> sinks;
  };

  Dataplane& dataplane_;
  std::list<capture::Rings> rings_;
  std::vector<WorkerHook> hooks_;
};

}  // namespace triplane::reports
