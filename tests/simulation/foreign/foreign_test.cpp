// Triplane against other makers' habits, and on links with a rate and a queue.
#include <gtest/gtest.h>

#include "tests/simulation/foreign/goodput.hpp"
#include "tests/simulation/simulation.hpp"

namespace triplane::simulation {
namespace {

TEST(ForeignPeers, GetEverythingOnceOrAnError) {
  for (const Scenario& scenario : scenarios()) {
    if (!scenario.is_foreign()) continue;
    Tally tally;
    for (std::uint64_t seed = 0; seed < 300; ++seed) {
      const auto outcome = simulate(scenario, seed, tally);
      ASSERT_TRUE(outcome) << outcome.error();
    }
    for (const char* what : {"whole transfers", "broken transfers", "restarts"}) EXPECT_GT(tally[what], 0U) << what;
  }
}

// `scripts/simulate --goodput` has every cell, with longer transfers.
TEST(Goodput, FillsLocalTalkBehindAShortQueueOrALongOne) {
  for (const Habits& habits : kForeignStacks) {
    for (const LinkModel& link : {LinkModel{230'400, 1ms, 4}, LinkModel{230'400, 1ms}, LinkModel{230'400, 1ms, 8, 1}}) {
      const Goodput cell = measure_goodput(habits, link, 1000);
      EXPECT_TRUE(cell.meets_target(link)) << facts(habits.protocol).name << " " << habits.name << ", queue "
                                           << link.queue << ": " << cell.of_allowed << ", " << cell.needed;
    }
  }
}

TEST(Goodput, RepairsKeepAFastLinkBusyBehindAShortQueue) {
  for (const Habits& habits : kForeignStacks) {
    if (habits.protocol != Protocol::adsp) continue;
    const LinkModel link{1'000'000'000, 20us, 4, 1};
    const Goodput cell = measure_goodput(habits, link, 20'000);
    EXPECT_TRUE(cell.meets_target(link)) << habits.name << ": " << cell.of_allowed << ", " << cell.needed;
  }
}

TEST(Goodput, OnePauseCostsNextToNothing) {
  for (const Habits& habits : kForeignStacks) {
    const Goodput cell = measure_goodput(habits, {}, 400, 50ms);
    EXPECT_GT(cell.needed, 0.9) << facts(habits.protocol).name << " " << habits.name;
    EXPECT_GT(cell.of_allowed, 0.8) << facts(habits.protocol).name << " " << habits.name;
  }
}

}  // namespace
}  // namespace triplane::simulation
