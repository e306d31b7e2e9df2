// Finds what on this host would stop or slow a daemon with a given configuration. It changes nothing.
#pragma once

#include <string>
#include <vector>

#include "control/daemon/config/config.hpp"
#include "control/daemon/preflight/machine.hpp"

namespace triplane::preflight {

enum class Verdict : std::uint8_t { ok, warning, error };

struct Finding {
  Verdict verdict;
  std::string subject;
  std::string text;
  std::string remedy;  // A command, or else a change to the configuration. Empty only where all is well.
};

// `config.control.socket` must be filled in, and `memory` is what DPDK will need, in bytes.
// The texts quote names as they are, so they are not yet safe to print.
[[nodiscard]] std::vector<Finding> examine(const Config& config, std::uint64_t memory, const Machine& machine);

}  // namespace triplane::preflight
