#include "dataplane/worker/loop.hpp"

#include "dataplane/worker/clock.hpp"
#include "dataplane/worker/stages/stages.hpp"
#include "dataplane/worker/transports.hpp"

namespace triplane {

Loop::Loop(const WorkerSettings& settings)
    : clock_(std::make_unique<CycleClock>()),
      context_(std::make_unique<Context>(settings, clock_->now())),
      transports_(std::make_unique<Transports>(*context_, settings)) {}

Loop::~Loop() = default;

Pass Loop::step(Instant now) {
  Context& context = *context_;
  Transports& transports = *transports_;
  if (last_pass_ == Pass::worked) context.counters[Counter::busy_microseconds] += (now - context.now).count();
  context.now = now;
  const std::uint64_t stalls = context.counters[Counter::transmit_stalls];

  unsigned work = detach_apps(context, transports);
  // Apps go first, so that the acks of this pass offer the room that they have given back.
  work += collect_releases(context, transports);
  work += execute_commands(context, transports);
  work += adopt_sessions(context, transports);
  work += receive_frames(context, transports);
  // The apps can start on what came while its acks are still being written.
  work += publish_events(context);
  work += fire_timers(context, transports);
  work += reroute_sessions(context, transports);
  work += write_output(transports);
  work += transmit_frames(context);
  work += publish_events(context);

  const bool stalled = context.io.busy() || stalls != context.counters[Counter::transmit_stalls];
  return last_pass_ = stalled ? Pass::stalled : work != 0 ? Pass::worked : Pass::idle;
}

Instant Loop::now() const { return clock_->now(); }

Duration Loop::quiet_time() const { return Millis(context_->wheel.quiet_ticks()); }

const std::vector<std::uint16_t>& Loop::receive_queues() const { return context_->io.receive_queues(); }

void Loop::announce_sleep() {
  context_->rings.doorbell.sleeper().announce();
  for (AppWorker* app : context_->apps) app->announce_sleep();
}

void Loop::withdraw_sleep(bool slept) {
  context_->rings.doorbell.sleeper().withdraw();
  for (AppWorker* app : context_->apps) app->withdraw_sleep();
  if (slept) ++context_->counters[Counter::sleeps];
}

void Loop::free_frames() { context_->io.clear(); }

}  // namespace triplane
