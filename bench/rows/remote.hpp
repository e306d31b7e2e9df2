// The benchmark as an ordinary app, against `triplane listen --echo` or `--discard` on another node.
#pragma once

#include "bench/rows/rows.hpp"

namespace triplane::bench {

struct Remote {
  std::string address;
  std::string socket;
  std::uint32_t connections = 1;
  std::uint32_t payload = 64;
  std::uint32_t in_flight = 1;
  bool echo = false;
  bool fast = false;
};

// Throws std::invalid_argument for what the user must change, and std::runtime_error for what went wrong.
[[nodiscard]] Figures measure_remote(const Remote& remote, Seconds length);

}  // namespace triplane::bench
