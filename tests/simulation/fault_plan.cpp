#include "tests/simulation/fault_plan.hpp"

#include "protocols/common/ethernet.hpp"

namespace triplane::simulation {
namespace {

Outage draw_outage(Random& random, const FaultPlan& plan, std::size_t nodes) {
  const auto last = plan.gentle ? Outage::Kind::no_resets : Outage::Kind::reboot;
  Outage outage{static_cast<Outage::Kind>(random.between(0, static_cast<std::size_t>(last))), random.below(nodes)};
  outage.start = random.percent(70) ? random.up_to(plan.length) : random.scaled(plan.length);
  outage.length = std::min(random.up_to(plan.gentle ? 200ms : plan.length), plan.length - outage.start);
  return outage;
}

}  // namespace

std::string_view name_of(Outage::Kind kind) {
  return std::array{"few frames", "few held", "slow routes", "no resets", "deaf",
                    "mute",       "cut off",  "no routes",   "reboot"}[static_cast<std::size_t>(kind)];
}

FaultPlan draw_faults(Random& random, std::size_t nodes) {
  FaultPlan plan{.gentle = random.percent(35), .checksums = random.percent(50)};
  plan.loss = plan.gentle ? random.one_of({0, 1, 2}) : random.one_of({0, 5, 10, 20, 30});
  plan.duplication = random.one_of({0, 2, 20});
  plan.reordering = random.one_of({0, 5, 30});
  if (plan.checksums) plan.corruption = plan.gentle ? random.one_of({0, 1}) : random.one_of({0, 2, 10});
  plan.delay = 20us + random.scaled(plan.gentle ? 20ms : 500ms);
  plan.lateness = random.up_to(plan.gentle ? 30ms : random.one_of<Duration>({2ms, 100ms, 3s}));
  // The longest outlasts every time-out of every transport.
  plan.length = random.one_of<Duration>({50ms, 1s, 10s, 40s, 200s});
  for (std::size_t left = random.below(6); left > 0; --left) plan.outages.push_back(draw_outage(random, plan, nodes));
  return plan;
}

// Sixteen bits catch every single flipped bit, but not every pair. The link header is under no checksum, and a changed
// length moves what is summed, so both are spared. A flip that turns the checksum into "none" leaves the rest whole.
void corrupt(test::Buffer& frame, Random& random) {
  const LinkFrame link = *parse_link(frame);
  const bool ddp = link.network() == Network::appletalk;
  const std::size_t packet = frame.size() - link.payload.size();
  const std::size_t length_field = packet + (ddp ? 0 : 2);
  const std::size_t checksum_field = packet + (ddp ? 2 : 0);

  // A true sum of FFFF is a blind spot: DDP sends a sum of 0 the same way, and in VINES it means "none".
  const bool unprotected = link.network() != Network::netware && load16(&frame[checksum_field]) == 0xffff;
  if (random.percent(10) || unprotected) return frame.resize(random.below(frame.size()));
  const std::size_t at = packet + (random.percent(50) ? random.below(38) : random.below(link.payload.size()));
  if (at != length_field && at != length_field + 1) frame[at] ^= 1U << random.below(8);
}

}  // namespace triplane::simulation
