#include "control/daemon/reports/captures.hpp"

#include <rte_mbuf.h>

#include "dataplane/dataplane.hpp"
#include "dataplane/worker/requests/network.hpp"

namespace triplane::reports {

void Captures::WorkerHook::see(std::span<rte_mbuf* const> frames, Direction direction) {
  const std::uint64_t now = capture::monotonic_nanoseconds();
  for (CaptureSink& sink : sinks) {
    for (const rte_mbuf* frame : frames) {
      const Bytes bytes(rte_pktmbuf_mtod(frame, const std::uint8_t*), frame->data_len);
      if (sink.filter.passes(bytes)) sink.writer.copy(bytes, frame->pkt_len, direction == Direction::out, now);
    }
    sink.writer.publish();
  }
}

Captures::Captures(Dataplane& dataplane) : dataplane_(dataplane), hooks_(dataplane.workers().size()) {
  for (WorkerHook& hook : hooks_) hook.sinks.reserve(kMaxAtOnce);
}

Captures::~Captures() {
  while (!rings_.empty()) stop(rings_.front());
}

const capture::Rings& Captures::start(capture::Filter filter) {
  const capture::Rings& rings = rings_.emplace_back(hooks_.size());
  for (std::size_t worker = 0; worker < hooks_.size(); ++worker) {
    dataplane_.workers()[worker].call([&](Loop& loop) {
      hooks_[worker].sinks.push_back({&rings, filter, capture::Writer(rings.of_workers()[worker])});
      set_capture_hook(loop, &hooks_[worker]);
    });
  }
  return rings;
}

void Captures::stop(const capture::Rings& rings) {
  for (std::size_t worker = 0; worker < hooks_.size(); ++worker) {
    dataplane_.workers()[worker].call([&](Loop& loop) {
      std::erase_if(hooks_[worker].sinks, [&](const CaptureSink& sink) { return sink.rings == &rings; });
      if (hooks_[worker].sinks.empty()) set_capture_hook(loop, nullptr);
    });
  }
  rings_.remove_if([&](const capture::Rings& other) { return &other == &rings; });
}

}  // namespace triplane::reports
