// The reports that `triplane status` and `triplane stats` print with --json, and lay out as tables without.
#pragma once

#include "control/daemon/metrics/metric.hpp"
#include "control/daemon/reports/readings.hpp"

namespace triplane::reports {

[[nodiscard]] std::string status_json(const Readings& readings);
// Each metric's total, then the same for each worker under "workers".
[[nodiscard]] std::string stats_json(const metrics::Metrics& metrics, std::size_t workers);

}  // namespace triplane::reports
