// The stages of a pass.
#include "dataplane/worker/loop.hpp"

#include "dataplane/worker/clock.hpp"
#include "dataplane/worker/stages/classify.hpp"
#include "dataplane/worker/stages/commands.hpp"
#include "dataplane/worker/stages/output.hpp"

namespace triplane {

Pass Loop::step() {
  Context& context = *context_;
  const Instant now = clock_->now();
  if (last_pass_ == Pass::worked) context.counters[Counter::busy_microseconds] += (now - context.now).count();
  context.now = now;
  const std::uint64_t stalls = context.counters[Counter::transmit_stalls];

  // Apps go first, so that the acks of this pass offer the room that they have given back.
  unsigned work = serve_apps();
  work += receive_frames();
  // The apps can start on what came while its acks are still being written.
  for (AppWorker* app : apps_) work += app->publish() ? 1 : 0;
  work += context.wheel.run(tick_at(now), kBurst, [this](Session& session) {
    if (session.live) transports_->with(session.protocol, [&](auto& host) { on_timer(host, host.state_of(session)); });
  });
  transports_->for_each([&]<class E>(Host<E>& host) {
    if (!host.deferred.empty()) work += run_deferred(host);
  });

  work += context.io.finish(now);
  context.outbox.publish();
  for (AppWorker* app : apps_) work += app->publish() ? 1 : 0;

  const bool stalled = context.io.busy() || stalls != context.counters[Counter::transmit_stalls];
  return last_pass_ = stalled ? Pass::stalled : work != 0 ? Pass::worked : Pass::idle;
}

unsigned Loop::receive_frames() {
  PacketIo& io = context_->io;
  Burst burst;
  unsigned total = 0;
  for (const std::uint16_t queue : io.receive_queues()) {
    const unsigned count = io.receive(queue, burst);
    if (count != 0) run_burst({burst.data(), count}, Origin::port);
    total += count;
  }
  if (const unsigned count = io.receive_looped(burst)) {
    run_burst({burst.data(), count}, Origin::node);
    total += count;
  }
  if (context_->steering.workers == 1) return total;

  total += take_moved_sessions();
  for (ThreadRing<HandoffFrame>& frames : links_.frames_from) total += take_handoff(frames);
  return total;
}

unsigned Loop::take_handoff(ThreadRing<HandoffFrame>& frames) {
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
    run_burst({&burst[first], end - first}, origins[first]);
  }
  return count;
}

[[gnu::noinline, gnu::flatten]] void Loop::run_burst(std::span<rte_mbuf*> frames, Origin origin) {
  Context& context = *context_;
  const std::uint64_t handed_off = context.counters[Counter::frames_handed_off];
  classify_burst({context, *transports_, mac_, vlan_, origin}, frames);
  transports_->for_each([]<class E>(Transport<E>& transport) {
    if constexpr (Receives<E>) {
      if (!transport.rx_batch.empty()) transport.rx_batch.run(transport);
    }
  });
  if (context.counters[Counter::frames_handed_off] != handed_off) {
    frames = {frames.begin(), std::remove(frames.begin(), frames.end(), nullptr)};
  }
  context.io.recycle(frames);
}

[[gnu::flatten]] unsigned Loop::serve_apps() {
  unsigned work = 0;
  // Backwards, because an app that has wound down leaves the list.
  for (std::size_t i = apps_.size(); i-- != 0;) {
    AppWorker& app = *apps_[i];
    if (app.life() != AppWorker::Life::serving) [[unlikely]] {
      work += wind_down(app);
      continue;
    }
    work += app.collect_releases([this](RxQuota& quota) {
      transports_->with(quota.protocol, [&]<class E>(Host<E>& host) {
        if constexpr (facts(E::kProtocol).connected) {
          auto& session = static_cast<Session&>(quota);
          if (session.live) on_room(host, host.state_of(session));
        }
      });
    });
    work += serve_commands(app);
    if (app.life() == AppWorker::Life::expelled) [[unlikely]]
      context_->outbox.alert_control();
  }
  return work;
}

[[gnu::noinline, gnu::flatten]] unsigned Loop::serve_commands(AppWorker& app) {
  const std::uint32_t waiting = app.commands_waiting();
  if (waiting == 0) return 0;
  RingReader<Command>& ring = app.commands();
  const std::uint32_t budget = std::min(waiting, kBurst);

  // These reads are only hints, so it does not matter if the app changes the commands meanwhile.
  std::array<Session*, kBurst> guesses{};
  for (std::uint32_t i = 0; i < budget; ++i) {
    const Command& command = ring.peek(i);
    app.prefetch_send(Slot{command.value});
    transports_->with(command.protocol, [&](auto& host) { guesses[i] = prefetch_target(host, command); });
  }

  std::uint32_t taken = 0;
  while (taken < budget && app.life() == AppWorker::Life::serving) {
    const Command command = ring.take();
    Session* guess = guesses[taken];
    taken += command.has_options() ? 1 + std::tuple_size_v<OptionSlots> : 1;
    const auto obey_it = [&](auto& host) __attribute__((always_inline)) { obey(host, app, command, guess); };
    if (taken > waiting || !transports_->with(command.protocol, obey_it)) app.expel("it sent a malformed command");
  }
  ring.finish();
  return taken;
}

}  // namespace triplane
