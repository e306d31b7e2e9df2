// The stages of a pass.
#include "dataplane/loop.hpp"

#include "dataplane/classifier.hpp"
#include "dataplane/clock.hpp"
#include "dataplane/commands.hpp"
#include "dataplane/deferred_work.hpp"

namespace triplane {

Pass Loop::step() {
  Context& context = *context_;
  const Instant now = clock_->now();
  if (last_pass_ == Pass::worked) context.counters[Counter::busy_microseconds] += (now - context.now).count();
  context.now = now;
  const std::uint64_t stalls = context.counters[Counter::transmit_stalls];

  // Apps go first, so that the acks of this pass offer the room that they have given back.
  unsigned work = serve_lanes();
  work += receive_frames();
  // The apps can start on what came while its acks are still being written.
  for (Lane* lane : lanes_) work += lane->publish() ? 1 : 0;
  work += context.wheel.run(tick_at(now), kBurst, [this](Session& session) {
    if (session.live) transports_->with(session.protocol, [&](auto& host) { on_timer(host, host.state_of(session)); });
  });
  transports_->for_each([&]<class E>(Host<E>& host) {
    if (!host.deferred.empty()) work += run_deferred(host);
  });

  work += context.wire.finish(now);
  context.post.publish();
  for (Lane* lane : lanes_) work += lane->publish() ? 1 : 0;

  const bool stalled = context.wire.busy() || stalls != context.counters[Counter::transmit_stalls];
  return last_pass_ = stalled ? Pass::stalled : work != 0 ? Pass::worked : Pass::idle;
}

unsigned Loop::receive_frames() {
  Wire& wire = context_->wire;
  Burst burst;
  unsigned total = 0;
  for (const std::uint16_t queue : wire.receive_queues()) {
    const unsigned count = wire.receive(queue, burst);
    if (count != 0) run_burst({burst.data(), count}, Origin::port);
    total += count;
  }
  if (const unsigned count = wire.receive_looped(burst)) {
    run_burst({burst.data(), count}, Origin::node);
    total += count;
  }
  if (context_->steering.workers == 1) return total;

  total += take_moved_sessions();
  for (Channel<Parcel>& parcels : links_.parcels_from) total += take_parcels(parcels);
  return total;
}

unsigned Loop::take_parcels(Channel<Parcel>& parcels) {
  Burst burst;
  std::array<Origin, kBurst> origins;
  unsigned count = 0;
  parcels.drain(kBurst, [&](const Parcel& parcel) {
    prefetch_to_write(parcel.frame);
    origins[count] = parcel.origin;
    burst[count++] = parcel.frame;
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
      if (!transport.arrivals.empty()) transport.arrivals.run(transport);
    }
  });
  if (context.counters[Counter::frames_handed_off] != handed_off) {
    frames = {frames.begin(), std::remove(frames.begin(), frames.end(), nullptr)};
  }
  context.wire.recycle(frames);
}

[[gnu::flatten]] unsigned Loop::serve_lanes() {
  unsigned work = 0;
  // Backwards, because a lane that has wound down leaves the list.
  for (std::size_t i = lanes_.size(); i-- != 0;) {
    Lane& lane = *lanes_[i];
    if (lane.life() != Lane::Life::serving) [[unlikely]] {
      work += wind_down(lane);
      continue;
    }
    work += lane.collect_releases([this](Account& account) {
      transports_->with(account.protocol, [&]<class E>(Host<E>& host) {
        if constexpr (facts(E::kProtocol).connected) {
          auto& session = static_cast<Session&>(account);
          if (session.live) on_room(host, host.state_of(session));
        }
      });
    });
    work += serve_commands(lane);
    if (lane.life() == Lane::Life::expelled) [[unlikely]]
      context_->post.alert_control();
  }
  return work;
}

[[gnu::noinline, gnu::flatten]] unsigned Loop::serve_commands(Lane& lane) {
  const std::uint32_t waiting = lane.commands_waiting();
  if (waiting == 0) return 0;
  RingReader<Command>& ring = lane.commands();
  const std::uint32_t budget = std::min(waiting, kBurst);

  // These reads are only hints, so it does not matter if the app changes the commands meanwhile.
  std::array<Session*, kBurst> guesses{};
  for (std::uint32_t i = 0; i < budget; ++i) {
    const Command& command = ring.peek(i);
    lane.prefetch_send(Slot{command.value});
    transports_->with(command.protocol, [&](auto& host) { guesses[i] = prefetch_target(host, command); });
  }

  std::uint32_t taken = 0;
  while (taken < budget && lane.life() == Lane::Life::serving) {
    const Command command = ring.take();
    Session* guess = guesses[taken];
    taken += command.has_options() ? 1 + std::tuple_size_v<OptionSlots> : 1;
    const auto obey_it = [&](auto& host) __attribute__((always_inline)) { obey(host, lane, command, guess); };
    if (taken > waiting || !transports_->with(command.protocol, obey_it)) lane.expel("it sent a malformed command");
  }
  ring.finish();
  return taken;
}

}  // namespace triplane
