// Offers the metrics to DPDK's telemetry socket, as /triplane/stats.
#pragma once

#include "control/daemon/metrics/metric.hpp"

namespace triplane::metrics {

// The socket belongs to the EAL, so a process has one of these at a time.
class Telemetry {
 public:
  explicit Telemetry(Source source);
  Telemetry(const Telemetry&) = delete;
  Telemetry& operator=(const Telemetry&) = delete;
  ~Telemetry();
};

}  // namespace triplane::metrics
