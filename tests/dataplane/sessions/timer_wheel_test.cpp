// The wheel against a plain model: a list of deadlines.
#include "dataplane/sessions/timer_wheel.hpp"

#include <gtest/gtest.h>

#include <memory>
#include <optional>
#include <random>

namespace triplane {
namespace {

struct Timer : Link<OnWheel> {
  Tick due;
  bool armed = false;
  std::optional<std::uint64_t> model;  // In ticks that never wrap.
};

Tick wrapped(std::uint64_t tick) { return Tick(static_cast<std::uint32_t>(tick)); }

struct WheelModel : testing::TestWithParam<std::uint64_t> {};

// Starts just before each level turns over, and before the counter wraps.
INSTANTIATE_TEST_SUITE_P(Starts, WheelModel, testing::Values(0, 0xff00, 0xff'ff00, 0x7fff'ff00, 0xffff'ff00));

TEST_P(WheelModel, FiresEachTimerOnceAndNeitherEarlyNorLate) {
  std::mt19937_64 random(GetParam());
  const auto span = [&](unsigned most_bits) { return random() % (1ULL << random() % most_bits); };
  std::uint64_t now = GetParam();
  const auto wheel = std::make_unique<TimerWheel<Timer>>(wrapped(now));
  std::vector<Timer> timers(200);
  std::size_t fired = 0;

  for (int round = 0; round < 3'000; ++round) {
    Timer& chosen = timers[random() % timers.size()];
    if (random() % 8 == 0) {
      wheel->cancel(chosen);
      chosen.model.reset();
    } else {
      const std::uint64_t due = now + span(26);
      wheel->arm_by(chosen, wrapped(due));
      chosen.model = std::min(chosen.model.value_or(~0ULL), std::max(due, now + 1));
    }

    const std::uint64_t quiet_until = now + wheel->quiet_ticks();
    for (const Timer& timer : timers) ASSERT_GE(timer.model.value_or(~0ULL), quiet_until);
    now += span(13);
    const auto fire = [&](Timer& timer) {
      EXPECT_LE(timer.model.value_or(~0ULL), now);
      timer.model.reset();
      ++fired;
    };
    while (wheel->run(wrapped(now), 7, fire) != 0) continue;
    for (const Timer& timer : timers) ASSERT_GT(timer.model.value_or(~0ULL), now);
  }
  EXPECT_GT(fired, 1'000U);
}

TEST(TimerWheel, SpreadsACrowdedSlotOverBoundedCalls) {
  const auto wheel = std::make_unique<TimerWheel<Timer>>(Tick{});
  std::vector<Timer> timers(10'000);
  for (Timer& timer : timers) wheel->arm_by(timer, Tick(30'000));
  std::size_t fired = 0;
  for (std::uint32_t tick = 0; fired < timers.size(); ++tick) {
    ASSERT_LE(wheel->run(Tick(tick), 64, [&](Timer& /*timer*/) { ++fired; }), 64U);
    ASSERT_TRUE(tick >= 30'000 || fired == 0);
  }
}

TEST(TimerWheel, LetsATimerThatRearmsItselfWaitForTheNextTick) {
  const auto wheel = std::make_unique<TimerWheel<Timer>>(Tick{});
  Timer timer;
  wheel->arm_by(timer, Tick(5));
  EXPECT_EQ(wheel->run(Tick(5), 64, [&](Timer& again) { wheel->arm_by(again, Tick(5)); }), 1U);
  EXPECT_EQ(timer.due, Tick(6));
}

}  // namespace
}  // namespace triplane
