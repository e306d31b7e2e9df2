#include "control/daemon/metrics/metric.hpp"

#include <algorithm>

namespace triplane::metrics {

std::vector<Sample> values_of(const Metric& metric, std::string_view worker) {
  std::vector<Sample> values;
  for (const Sample& sample : metric.samples) {
    if (!worker.empty() && sample.worker != worker) continue;
    auto value = std::ranges::find(values, sample.key, &Sample::key);
    if (value == values.end()) value = values.insert(value, {std::string(worker), sample.key, 0});
    value->value += sample.value;
  }
  if (worker.empty() && metric.name.ends_with("_percent") && !values.empty()) values[0].value /= metric.samples.size();
  return values;
}

}  // namespace triplane::metrics
