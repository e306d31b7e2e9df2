#include "tests/simulation/simulation.hpp"

#include "tests/simulation/apps.hpp"
#include "tests/simulation/foreign/encounter.hpp"

namespace triplane::simulation {
namespace {

Options default_options(Random& /*random*/) { return {}; }

Options any_window(Random& random) { return {.receive_window = random.one_of<std::uint32_t>({0, 0, 1, 3, 8, 300})}; }

Options tuned_spx(Random& random) {
  Options options = any_window(random);
  options.send_window = random.one_of({1, 2, 8, 64, 1024});
  options.packet_size = random.one_of({0, 43, 100, 1500, 1500});
  if (random.percent(70)) options.set(Option::measured_timers);
  if (random.percent(20)) options.set(Option::manual_window);
  return options;
}

constexpr std::array kScenarios{
    Scenario{"spx", Protocol::spx, default_options}, Scenario{"spx-tuned", Protocol::spx, tuned_spx},
    Scenario{"adsp", Protocol::adsp, any_window},    Scenario{"spp", Protocol::spp, any_window},
    Scenario{"ipc", Protocol::ipc, default_options}, Scenario{"spx-foreign", Protocol::spx},
    Scenario{"adsp-foreign", Protocol::adsp},        Scenario{"spp-foreign", Protocol::spp},
    Scenario{"ipc-foreign", Protocol::ipc},
};

void run_among_ourselves(const Scenario& scenario, std::uint64_t seed, Tally& tally, const Settings& settings) {
  World world(scenario.protocol, seed, settings);
  const auto apps = facts(scenario.protocol).connected ? make_connection_apps(world, scenario) : make_port_apps(world);
  world.run(*apps);
  for (const auto& [what, count] : world.tally) tally[what] += count;
}

}  // namespace

std::span<const Scenario> scenarios() { return kScenarios; }

const Scenario* find_scenario(std::string_view name) {
  const auto* found = std::ranges::find(kScenarios, name, &Scenario::name);
  return found == kScenarios.end() ? nullptr : found;
}

tl::expected<void, std::string> simulate(const Scenario& scenario, std::uint64_t seed, Tally& tally,
                                         const Settings& settings) {
  try {
    scenario.is_foreign() ? run_encounter(scenario.protocol, seed, tally, settings)
                          : run_among_ourselves(scenario, seed, tally, settings);
  } catch (const test::Violation& violation) {
    return tl::unexpected(fmt::format("{0} seed {1}: {2}\n  replay: scripts/simulate --replay {0} {1}", scenario.name,
                                      seed, violation.what()));
  }
  return {};
}

tl::expected<std::uint64_t, std::string> compare_paths(const Scenario& scenario, std::uint64_t seed) {
  Tally with;
  Tally without;
  if (const auto outcome = simulate(scenario, seed, with); !outcome) return tl::unexpected(outcome.error());
  std::ignore = simulate(scenario, seed, without, {.predicts = false});
  const std::uint64_t predicted = std::exchange(with["predicted"], 0);
  if (with == without) return predicted;
  return tl::unexpected(
      fmt::format("{0} seed {1}: header prediction changed the run\n"
                  "  compare: scripts/simulate --replay {0} {1}, and --replay-general",
                  scenario.name, seed));
}

}  // namespace triplane::simulation
