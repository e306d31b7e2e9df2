// Takes a burst from each receive queue and hand-off ring, and runs it through the engines.
#include "dataplane/worker/rx/classify.hpp"
#include "dataplane/worker/stages/stages.hpp"
#include "dataplane/worker/transports.hpp"

namespace triplane {

namespace {

void run_burst(Context& context, Transports& transports, std::span<rte_mbuf*> frames, Origin origin) {
  const std::uint64_t handed_off = context.counters[Counter::frames_handed_off];
  for (rte_mbuf*& frame : frames) classify(context, transports, frame, origin);
  if (context.counters[Counter::frames_handed_off] != handed_off) {
    frames = {frames.begin(), std::remove(frames.begin(), frames.end(), nullptr)};
  }
  context.io.recycle(frames);
}

unsigned take_handoff(Context& context, Transports& transports, ThreadRing<HandoffFrame>& frames) {
  Burst burst;
  std::array<Origin, kBurst> origins;
  unsigned count = 0;
  frames.drain(kBurst, [&](const HandoffFrame& handed) {
    prefetch_to_write(handed.frame);
    origins[count] = handed.origin;
    burst[count++] = handed.frame;
  });
  for (const rte_mbuf* frame : std::span(burst).first(count)) prefetch_bytes(frame);
  for (unsigned first = 0, end = 0; first < count; first = end) {
    while (end < count && origins[end] == origins[first]) ++end;
    run_burst(context, transports, {&burst[first], end - first}, origins[first]);
  }
  return count;
}

}  // namespace

unsigned receive_frames(Context& context, Transports& transports) {
  PacketIo& io = context.io;
  Burst burst;
  unsigned total = 0;
  for (const std::uint16_t queue : io.receive_queues()) {
    const unsigned count = io.receive(queue, burst);
    if (count != 0) run_burst(context, transports, {burst.data(), count}, Origin::port);
    total += count;
  }
  if (const unsigned count = io.receive_looped(burst)) {
    run_burst(context, transports, {burst.data(), count}, Origin::node);
    total += count;
  }
  if (context.steering.workers == 1) return total;

  for (ThreadRing<HandoffFrame>& frames : context.rings.frames_from) total += take_handoff(context, transports, frames);
  return total;
}

}  // namespace triplane
