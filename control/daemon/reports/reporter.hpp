// Makes a daemon answer for itself: to commands, to DPDK telemetry and to Prometheus.
#pragma once

#include <optional>

#include "control/daemon/daemon.hpp"
#include "control/daemon/metrics/server.hpp"
#include "control/daemon/metrics/telemetry.hpp"
#include "control/daemon/reports/captures.hpp"
#include "control/daemon/reports/collector.hpp"

namespace triplane::reports {

class Reporter {
 public:
  // Made before the daemon runs, and destroyed before the daemon is. Throws std::runtime_error.
  explicit Reporter(Daemon& daemon);
  Reporter(const Reporter&) = delete;
  Reporter& operator=(const Reporter&) = delete;
  ~Reporter();

 private:
  [[nodiscard]] Result<AdminAnswer> answer(const Credentials& requester, std::string_view question);
  [[nodiscard]] AdminAnswer sessions_for(const Credentials& requester) const;
  [[nodiscard]] Result<AdminAnswer> start_capture(const Credentials& requester, std::string_view protocols);

  Daemon& daemon_;
  Collector collector_;
  std::shared_ptr<Captures> captures_;  // A client's lease may outlast it.
  std::optional<metrics::Server> server_;
  std::optional<metrics::Telemetry> telemetry_;
};

}  // namespace triplane::reports
