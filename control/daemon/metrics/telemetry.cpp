#include "control/daemon/metrics/telemetry.hpp"

#include <rte_telemetry.h>
#include <rte_version.h>

#include <mutex>

namespace triplane::metrics {
namespace {

// DPDK's callback has no context, and cannot be taken back.
std::mutex source_mutex;
Source current_source;

void add_number(rte_tel_data* dictionary, const char* name, std::uint64_t value) {
#if RTE_VERSION >= RTE_VERSION_NUM(23, 3, 0, 0)
  rte_tel_data_add_dict_uint(dictionary, name, value);
#else
  rte_tel_data_add_dict_u64(dictionary, name, value);
#endif
}

void add_metric(rte_tel_data* reply, const Metric& metric, const std::vector<Sample>& values) {
  const std::string name(metric.name);
  if (metric.label.empty()) {
    add_number(reply, name.c_str(), values.front().value);
  } else if (rte_tel_data* by_key = rte_tel_data_alloc()) {
    rte_tel_data_start_dict(by_key);
    for (const Sample& value : values) add_number(by_key, value.key.c_str(), value.value);
    if (rte_tel_data_add_dict_container(reply, name.c_str(), by_key, 0) != 0) rte_tel_data_free(by_key);
  }
}

int answer_telemetry(const char* /*command*/, const char* worker, rte_tel_data* reply) {
  const std::lock_guard lock(source_mutex);
  try {
    rte_tel_data_start_dict(reply);
    for (const Metric& metric : current_source()) {
      const auto values = values_of(metric, worker == nullptr ? "" : worker);
      if (!values.empty()) add_metric(reply, metric, values);
    }
    return 0;
  } catch (const std::exception&) {
    return -1;  // The daemon is stopping, and the client is told `null`.
  }
}

}  // namespace

Telemetry::Telemetry(Source source) {
  static const int registered = rte_telemetry_register_cmd("/triplane/stats", answer_telemetry,
                                                           "Triplane's metrics. Parameters: int worker (optional)");
  if (registered != 0) throw std::runtime_error("DPDK refused the telemetry command");
  const std::lock_guard lock(source_mutex);
  current_source = std::move(source);
}

Telemetry::~Telemetry() {
  const std::lock_guard lock(source_mutex);
  current_source = nullptr;
}

}  // namespace triplane::metrics
