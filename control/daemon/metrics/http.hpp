// Answers one HTTP request, from memory to memory.
#pragma once

#include "control/daemon/metrics/metric.hpp"

namespace triplane::metrics {

// The whole response, with /metrics from `source`. It says that the connection will close.
[[nodiscard]] std::string answer_http(std::string_view request, const Source& source);

}  // namespace triplane::metrics
