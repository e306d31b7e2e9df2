// Takes a burst from each receive queue and hand-off ring, and runs it through the engines.
#include "dataplane/worker/rx/predict.hpp"
#include "dataplane/worker/stages/stages.hpp"
#include "dataplane/worker/transports.hpp"

namespace triplane {

namespace {

void run_burst(Context& context, Transports& transports, std::span<const FrameView> frames, Origin origin) {
  for (AppWorker* app : context.apps) app->events.prefetch_for(frames.size());
  for (std::size_t next = 0; next != frames.size();) {
    next += predict(context, transports, transports.recogniser, frames.subspan(next), origin);
    if (next != frames.size()) receive_in_general(context, transports, frames[next++].frame, origin);
  }
}

// For frames that do not come straight from the port.
[[gnu::noinline]] void run_burst(Context& context, Transports& transports, std::span<rte_mbuf* const> frames,
                                 Origin origin) {
  BurstViews views;
  std::ranges::transform(frames, views.begin(), prefetch_bytes);
  run_burst(context, transports, {views.data(), frames.size()}, origin);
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
  BurstViews views;
  unsigned total = 0;
  for (const std::uint16_t queue : io.receive_queues()) {
    const unsigned count = io.receive(queue, views);
    if (count != 0) run_burst(context, transports, {views.data(), count}, Origin::port);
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
