// The one table of metrics.
#pragma once

#include "control/daemon/metrics/metric.hpp"
#include "control/daemon/reports/readings.hpp"

namespace triplane::metrics {

// The names are for ever, and docs/metrics.md lists them.
[[nodiscard]] Metrics metrics_of(const reports::Readings& readings);

}  // namespace triplane::metrics
