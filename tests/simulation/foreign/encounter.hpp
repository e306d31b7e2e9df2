// One seeded run against a foreign peer, which may restart with the same ID, while either app may give up at any point.
#pragma once

#include "tests/simulation/simulation.hpp"

namespace triplane::simulation {

// Throws test::Violation when a promise is broken.
void run_encounter(Protocol protocol, std::uint64_t seed, Tally& tally, const Settings& settings);

}  // namespace triplane::simulation
