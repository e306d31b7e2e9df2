// Runs many seeds of the simulator, or replays one with a trace. scripts/simulate builds and starts it.
#include <fmt/core.h>

#include <charconv>

#include "tests/simulation/foreign/goodput.hpp"
#include "tests/simulation/simulation.hpp"

namespace triplane::simulation {
namespace {

constexpr std::uint64_t kUsualSeeds = 100'000;
constexpr std::uint64_t kMostFailuresShown = 10;

std::optional<std::uint64_t> parse_count(std::string_view text) {
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  return error == std::errc{} && end == text.end() ? std::optional(number) : std::nullopt;
}

int usage() {
  fmt::print(stderr,
             "usage: scripts/simulate [SEEDS] [SCENARIO...]    default: {} seeds of every scenario\n"
             "       scripts/simulate --replay SCENARIO SEED   one seed, with a trace\n"
             "       scripts/simulate --replay-general SCENARIO SEED   the same, without header prediction\n"
             "       scripts/simulate --compare [SEEDS] [SCENARIO...]  with header prediction and without\n"
             "       scripts/simulate --goodput [all]          the goodput to each foreign peer\n"
             "scenarios:",
             kUsualSeeds);
  for (const Scenario& scenario : scenarios()) fmt::print(stderr, " {}", scenario.name);
  fmt::print(stderr, "\n");
  return 2;
}

int replay(std::string_view name, std::string_view seed_text, bool predicts) {
  const Scenario* scenario = find_scenario(name);
  const auto seed = parse_count(seed_text);
  if (scenario == nullptr || !seed) return usage();
  Tally tally;
  const auto outcome = simulate(*scenario, *seed, tally, {.trace = true, .predicts = predicts});
  fmt::print("{}\n", outcome ? "passed" : outcome.error());
  return outcome ? 0 : 1;
}

bool all_pass(const Scenario& scenario, std::uint64_t seeds, bool compares) {
  Tally tally;
  std::uint64_t failures = 0;
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    const auto count = [&](std::uint64_t predicted) { tally["predicted"] += predicted; };
    const auto outcome = compares ? compare_paths(scenario, seed).map(count) : simulate(scenario, seed, tally);
    if (!outcome && ++failures <= kMostFailuresShown) fmt::print("{}\n", outcome.error());
  }
  fmt::print("{}: {} of {} seeds passed\n", scenario.name, seeds - failures, seeds);
  for (const auto& [what, count] : tally) fmt::print("  {:>12} {}\n", count, what);
  return failures == 0;
}

int run_command(std::vector<std::string_view> arguments) {
  if (arguments.size() == 3 && arguments[0] == "--replay") return replay(arguments[1], arguments[2], true);
  if (arguments.size() == 3 && arguments[0] == "--replay-general") return replay(arguments[1], arguments[2], false);
  const bool compares = std::erase(arguments, "--compare") != 0;
  if (!arguments.empty() && arguments[0] == "--goodput") return print_goodput_table(arguments.size() > 1) ? 0 : 1;
  std::uint64_t seeds = kUsualSeeds;
  if (const auto given = parse_count(arguments.empty() ? "" : arguments[0])) {
    seeds = *given;
    arguments.erase(arguments.begin());
  }
  if (seeds == 0 || !std::ranges::all_of(arguments, find_scenario)) return usage();

  bool passed = true;
  for (const Scenario& scenario : scenarios()) {
    if (!arguments.empty() && std::ranges::count(arguments, scenario.name) == 0) continue;
    passed = all_pass(scenario, seeds, compares) && passed;
  }
  return passed ? 0 : 1;
}

}  // namespace
}  // namespace triplane::simulation

int main(int argc, char** argv) {
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  return triplane::simulation::run_command({argv + 1, argv + argc});
}
