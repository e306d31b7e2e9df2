// The form in which `triplane stats`, DPDK telemetry and Prometheus all get their numbers.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace triplane::metrics {

enum class Kind : std::uint8_t { counter, gauge };

struct Sample {
  std::string worker;  // Its number, "control" for the control thread, or empty where the value is the whole daemon's.
  std::string key;     // The value of the metric's label.
  std::uint64_t value;
};

struct Metric {
  std::string_view name;
  Kind kind;
  std::string_view label;  // What tells its samples apart besides the worker, if anything.
  std::string_view help;
  std::vector<Sample> samples;
};

using Metrics = std::vector<Metric>;
// May be called from any thread, and may throw.
using Source = std::function<Metrics()>;

// One sample for each key: this worker's or, for an empty one, the sum over all (for a percentage, the mean).
[[nodiscard]] std::vector<Sample> values_of(const Metric& metric, std::string_view worker);

}  // namespace triplane::metrics
