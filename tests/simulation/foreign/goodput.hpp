// How much of a link Triplane uses when it sends to a foreign peer, and how much of what it sends was needed.
#pragma once

#include <string>
#include <vector>

#include "tests/simulation/foreign/habits.hpp"
#include "tests/simulation/foreign/link.hpp"

namespace triplane::simulation {

struct Goodput {
  double of_allowed = 0;  // Of what the link and the windows allow.
  double needed = 0;      // Of the frames that were sent.
  // Where one packet is in flight, only a timer can show its loss. This is the share of what is allowed that is then
  // left, and otherwise 1.
  double bound = 1;

  [[nodiscard]] bool meets_target(const LinkModel& link) const;
};

// Three rates, with four lengths of queue, with no loss and with 1% each way.
[[nodiscard]] std::vector<LinkModel> goodput_links();

// With `pause`, the link stands still for that long soon after the start.
[[nodiscard]] Goodput measure_goodput(const Habits& habits, const LinkModel& link, std::size_t packets,
                                      Duration pause = {}, bool trace = false);

// Prints the worst cell for each peer, rate and loss, or all cells. False if any misses its target.
bool print_goodput_table(bool every_cell);

}  // namespace triplane::simulation
