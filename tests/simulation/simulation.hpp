// One run of the simulator: a scenario and a seed decide all that happens in it.
#pragma once

#include <functional>
#include <map>
#include <span>
#include <string>
#include <tl/expected.hpp>

#include "tests/simulation/random.hpp"
#include "tests/support/recording_host.hpp"

namespace triplane::simulation {

// A seed that is a multiple of this first sends 65,000 packets each way, so that the faults meet the wrap-around of
// 16-bit sequence numbers. ADSP starts near its own from given parameters instead, in many seeds.
inline constexpr std::uint64_t kWrapEvery = 1000;

struct Scenario {
  std::string_view name;
  Protocol protocol;
  Options (*draw_options)(Random&) = nullptr;  // For one end of a connection.

  // Whether Triplane meets other makers' stacks, and not itself.
  [[nodiscard]] bool is_foreign() const { return draw_options == nullptr; }
};

[[nodiscard]] std::span<const Scenario> scenarios();
[[nodiscard]] const Scenario* find_scenario(std::string_view name);

struct Settings {
  bool trace = false;    // Print every frame and event.
  bool predicts = true;  // Header prediction.
  // These two do what no link or host may, to show that the checks can fail.
  std::function<void(test::Buffer&)> tamper_with_frame;
  std::function<void(test::RecordingHost&)> tamper_with_host;
};

// How often each kind of thing happened, which shows that a run met the faults that it was meant to.
using Tally = std::map<std::string_view, std::uint64_t>;

inline void tally_host(const test::RecordingHost& host, Tally& tally) {
  tally["retransmissions"] += host.counters[Counter::retransmissions];
  tally["bad checksums"] += host.counters[Drop::bad_checksum];
  tally["predicted"] += host.predicted;
  tally["digest"] += host.digest % 1'000'000'007;
}

// Adds to the tally, or says which promise was broken and gives the command that replays the run.
[[nodiscard]] tl::expected<void, std::string> simulate(const Scenario& scenario, std::uint64_t seed, Tally& tally,
                                                       const Settings& settings = {});

// Runs a seed with header prediction and without, which must come to the same. Gives how many frames it took.
[[nodiscard]] tl::expected<std::uint64_t, std::string> compare_paths(const Scenario& scenario, std::uint64_t seed);

}  // namespace triplane::simulation
