#include "control/daemon/reports/captures.hpp"

#include <rte_mbuf.h>

#include "dataplane/dataplane.hpp"
#include "dataplane/worker/requests/network.hpp"

namespace triplane::reports {

void Captures::WorkerTap::see(std::span<rte_mbuf* const> frames, Direction direction) {
  const std::uint64_t now = capture::monotonic_nanoseconds();
  for (Outlet& outlet : outlets) {
    for (const rte_mbuf* frame : frames) {
      const Bytes bytes(rte_pktmbuf_mtod(frame, const std::uint8_t*), frame->data_len);
      if (outlet.filter.passes(bytes)) outlet.writer.copy(bytes, frame->pkt_len, direction == Direction::out, now);
    }
    outlet.writer.publish();
  }
}

Captures::Captures(Dataplane& dataplane) : dataplane_(dataplane), taps_(dataplane.workers().size()) {
  for (WorkerTap& tap : taps_) tap.outlets.reserve(kMaxAtOnce);
}

Captures::~Captures() {
  while (!rings_.empty()) stop(rings_.front());
}

const capture::Rings& Captures::start(capture::Filter filter) {
  const capture::Rings& rings = rings_.emplace_back(taps_.size());
  for (std::size_t worker = 0; worker < taps_.size(); ++worker) {
    dataplane_.workers()[worker].call([&](Loop& loop) {
      taps_[worker].outlets.push_back({&rings, filter, capture::Writer(rings.of_workers()[worker])});
      set_capture_hook(loop, &taps_[worker]);
    });
  }
  return rings;
}

void Captures::stop(const capture::Rings& rings) {
  for (std::size_t worker = 0; worker < taps_.size(); ++worker) {
    dataplane_.workers()[worker].call([&](Loop& loop) {
      std::erase_if(taps_[worker].outlets, [&](const Outlet& outlet) { return outlet.rings == &rings; });
      if (taps_[worker].outlets.empty()) set_capture_hook(loop, nullptr);
    });
  }
  rings_.remove_if([&](const capture::Rings& other) { return &other == &rings; });
}

}  // namespace triplane::reports
