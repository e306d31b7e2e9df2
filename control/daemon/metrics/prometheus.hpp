// Metrics in Prometheus's text format.
#pragma once

#include "control/daemon/metrics/metric.hpp"

namespace triplane::metrics {

// With the prefix, the base unit and the suffix that Prometheus asks for.
[[nodiscard]] std::string prometheus_name(const Metric& metric);
[[nodiscard]] std::string prometheus_text(const Metrics& metrics);

}  // namespace triplane::metrics
