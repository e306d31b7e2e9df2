#include "tests/simulation/simulation.hpp"

#include <fmt/core.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

namespace triplane::simulation {
namespace {

using testing::HasSubstr;

constexpr std::uint64_t kSeeds = 200;

std::vector<Scenario> among_ourselves() {
  std::vector<Scenario> found;
  std::ranges::remove_copy_if(scenarios(), std::back_inserter(found), &Scenario::is_foreign);
  return found;
}

class Simulation : public testing::TestWithParam<Scenario> {
 protected:
  // The first broken promise. Seed 0 is left out, because it is a long one.
  static std::string first_failure(const Settings& settings) {
    Tally tally;
    for (std::uint64_t seed = 1; seed < kSeeds; ++seed) {
      if (const auto outcome = simulate(GetParam(), seed, tally, settings); !outcome) return outcome.error();
    }
    return "none";
  }
};

TEST_P(Simulation, KeepsEveryPromiseThroughEveryFault) {
  Tally tally;
  for (std::uint64_t seed = 0; seed < kSeeds; ++seed) {
    const auto outcome = simulate(GetParam(), seed, tally);
    ASSERT_TRUE(outcome) << outcome.error();
  }

  std::vector<std::string_view> expected{"sends done", "sends failed", "retransmissions", "bad checksums",
                                         "cut off",    "reboot",       "few frames",      "wraps"};
  const Protocol protocol = GetParam().protocol;
  if (protocol == Protocol::ipc) expected.insert(expected.end(), {"refusals", "cancelled"});
  if (protocol != Protocol::ipc) expected.insert(expected.end(), {"orderly ends", "aborts"});
  if (protocol == Protocol::adsp) expected.insert(expected.end(), {"attentions", "resets"});
  for (const std::string_view what : expected) EXPECT_GT(tally[what], 0U) << what;
}

TEST_P(Simulation, ASeedAlwaysRunsTheSameWay) {
  const auto frames_of = [](std::uint64_t seed) {
    std::vector<test::Buffer> frames;
    Tally tally;
    const Settings record{.tamper_with_frame = [&](const test::Buffer& frame) { frames.push_back(frame); }};
    EXPECT_TRUE(simulate(GetParam(), seed, tally, record));
    return frames;
  };
  EXPECT_TRUE(frames_of(1) == frames_of(1));
  EXPECT_FALSE(frames_of(1) == frames_of(2));
}

TEST(HeaderPrediction, ChangesNoFrameAndNoEvent) {
  for (const Scenario& scenario : scenarios()) {
    std::uint64_t predicted = 0;
    for (std::uint64_t seed = 1; seed < 25; ++seed) {
      const auto outcome = compare_paths(scenario, seed);
      ASSERT_TRUE(outcome) << outcome.error();
      predicted += *outcome;
    }
    EXPECT_GT(predicted, 0U) << scenario.name;
  }
}

// Half of the seeds have no checksums, and those of IPX and VINES are blind to this in any case.
TEST_P(Simulation, CatchesALinkThatSwapsPayloadBytes) {
  const auto swap = [frames = 0](test::Buffer& frame) mutable {
    if (frame.size() > 100 && ++frames % 10 == 0) std::swap(frame[90], frame[92]);
  };
  EXPECT_THAT(first_failure({.tamper_with_frame = swap}),
              testing::AnyOf(HasSubstr("is not what was sent"), HasSubstr("is not the next that was sent")));
}

TEST_P(Simulation, CatchesALinkThatNeverHealsAndSaysHowToReplay) {
  const std::string failure = first_failure({.tamper_with_frame = [](test::Buffer& frame) { frame[0] = 0x06; }});
  EXPECT_THAT(failure, HasSubstr("on a link that was good enough"));
  EXPECT_THAT(failure, HasSubstr(fmt::format("scripts/simulate --replay {} ", GetParam().name)));
}

TEST_P(Simulation, CatchesDataThatIsAcknowledgedAndThenLost) {
  const auto lose = [](test::RecordingHost& host) {
    for (test::Session& session : host.sessions) session.deliveries.clear();
    for (auto& [number, port] : host.ports) port.messages.clear();
  };
  EXPECT_THAT(first_failure({.tamper_with_host = lose}), HasSubstr("that the peer did not take"));
}

TEST_P(Simulation, CatchesDataThatArrivesTwice) {
  const auto repeat = [](test::RecordingHost& host) {
    for (test::Session& session : host.sessions) {
      if (session.deliveries.size() == 1) session.deliveries.push_back(session.deliveries[0]);
    }
    for (auto& [number, port] : host.ports) {
      if (port.messages.size() == 1) port.messages.push_back(port.messages[0]);
    }
  };
  EXPECT_THAT(first_failure({.tamper_with_host = repeat}),
              testing::ContainsRegex("arrived twice|not what was sent|attention"));
}

TEST_P(Simulation, CatchesALeak) {
  const auto leak = [](test::RecordingHost& host) {
    if (host.sessions.empty() && host.held() == 0) host.hold();
  };
  EXPECT_THAT(first_failure({.tamper_with_host = leak}), HasSubstr("a Held is left over"));
}

INSTANTIATE_TEST_SUITE_P(, Simulation, testing::ValuesIn(among_ourselves()), [](const auto& run) {
  std::string name(run.param.name);
  std::ranges::replace(name, '-', '_');
  return name;
});

}  // namespace

void PrintTo(const Scenario& scenario, std::ostream* out) { *out << scenario.name; }

}  // namespace triplane::simulation
