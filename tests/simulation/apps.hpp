// The two kinds of model app.
#pragma once

#include "tests/simulation/world.hpp"

namespace triplane::simulation {

// With World::wraps, how many packets each way bring the sequence numbers within the faults' reach of their end.
[[nodiscard]] inline std::size_t draw_warm_up(Random& random) { return 0xffff - random.between(1, 40); }

// They open connections, write both ways, read at their own pace, and close or abort.
[[nodiscard]] std::unique_ptr<Apps> make_connection_apps(World& world, const Scenario& scenario);

// They send reliable messages between ports, some of which are full or missing, and cancel a few.
[[nodiscard]] std::unique_ptr<Apps> make_port_apps(World& world);

}  // namespace triplane::simulation
