#include "control/daemon/metrics/table.hpp"

namespace triplane::metrics {
namespace {

using reports::PoolReading;
using reports::Readings;
using Samples = std::vector<Sample>;

Samples single(std::uint64_t value) { return {{"", "", value}}; }

// `value` maps a worker's number to its value.
Samples by_worker(const Readings& readings, const std::function<std::uint64_t(std::size_t)>& value,
                  std::string_view key = "") {
  Samples samples;
  for (std::size_t worker = 0; worker < readings.workers.size(); ++worker) {
    samples.push_back({std::to_string(worker), std::string(key), value(worker)});
  }
  return samples;
}

void append(Samples& samples, const Samples& more) { samples.insert(samples.end(), more.begin(), more.end()); }

Samples drops(const Readings& readings) {
  Samples samples;
  for (std::size_t reason = 0; reason < kDropTexts.size(); ++reason) {
    const auto count = [&](std::size_t worker) { return readings.workers[worker].counters.drops.at(reason); };
    append(samples, by_worker(readings, count, kDropTexts.at(reason).name));
    samples.push_back({"control", std::string(kDropTexts.at(reason).name), readings.control.drops.at(reason)});
  }
  return samples;
}

Samples of_tables(const Readings& readings, std::uint32_t TableSnapshot::*field) {
  Samples samples;
  for (const ProtocolFacts& protocol : kProtocols) {
    if (!reports::has_connections(protocol.protocol)) continue;
    const auto value = [&](std::size_t worker) {
      return readings.workers[worker].tables.at(index_of(protocol.protocol)).*field;
    };
    append(samples, by_worker(readings, value, protocol.name));
  }
  return samples;
}

Samples of_workers(const Readings& readings, std::uint32_t WorkerSnapshot::*field) {
  return by_worker(readings, [&](std::size_t worker) { return readings.workers[worker].*field; });
}

Samples of_apps(const Readings& readings, std::uint32_t AppSnapshot::*field) {
  return by_worker(readings, [&](std::size_t worker) {
    std::uint64_t sum = 0;
    for (const AppSnapshot& share : readings.workers[worker].apps) sum += share.*field;
    return sum;
  });
}

Samples of_pools(const Readings& readings, unsigned PoolReading::*field) {
  Samples samples;
  for (const PoolReading& pool : readings.pools) samples.push_back({"", std::to_string(pool.meant_node), pool.*field});
  return samples;
}

Samples nic_errors(const PortStatus& port) {
  return {{"", "missed", port.missed},
          {"", "no_mbuf", port.no_mbuf},
          {"", "receive", port.receive_errors},
          {"", "transmit", port.transmit_errors}};
}

}  // namespace

Metrics metrics_of(const Readings& readings) {
  Metrics metrics;
  for (std::size_t event = 0; event < kCounterTexts.size(); ++event) {
    const auto count = [&](std::size_t worker) { return readings.workers[worker].counters.events.at(event); };
    metrics.push_back(
        {kCounterTexts.at(event).name, Kind::counter, "", kCounterTexts.at(event).help, by_worker(readings, count)});
  }
  metrics.push_back({"drops", Kind::counter, "reason", "Frames that were dropped", drops(readings)});
  metrics.push_back({"nic_errors", Kind::counter, "kind", "Frames that the device lost, by its own count",
                     nic_errors(readings.port)});
  metrics.push_back({"port_reopenings", Kind::counter, "", "Times that the port was opened again after a fault",
                     single(readings.port.reopenings)});

  const auto gauge = [&](std::string_view name, std::string_view label, std::string_view help, Samples samples) {
    metrics.push_back({name, Kind::gauge, label, help, std::move(samples)});
  };
  gauge("uptime_microseconds", "", "Time since the daemon started",
        single(static_cast<std::uint64_t>(readings.uptime.count())));
  gauge("link_up", "", "1 while the port has a link", single(readings.port.link_up ? 1 : 0));
  gauge("apps", "", "Apps that are attached", single(readings.apps.size()));
  gauge("busy_percent", "", "Share of the last second that a worker spent in passes that found work",
        by_worker(readings, [&](std::size_t worker) { return readings.busy_percent.at(worker); }));
  gauge("connections", "protocol", "Connections in any state", of_tables(readings, &TableSnapshot::sessions));
  gauge("connections_capacity", "protocol", "Connections that the table can hold",
        of_tables(readings, &TableSnapshot::capacity));
  gauge("mbufs_in_use", "numa_node", "Packet buffers that are out of their pool",
        of_pools(readings, &PoolReading::in_use));
  gauge("mbufs_capacity", "numa_node", "Packet buffers that belong to the pool",
        of_pools(readings, &PoolReading::size));
  gauge("handoff_ring_fill", "", "Frames in the fullest hand-off ring to a worker",
        of_workers(readings, &WorkerSnapshot::handoff_fill));
  gauge("handoff_ring_capacity", "", "Frames that a hand-off ring can hold",
        of_workers(readings, &WorkerSnapshot::handoff_capacity));
  gauge("app_buffers_lent", "", "Receive buffers that apps have not given back",
        of_apps(readings, &AppSnapshot::buffers_lent));
  gauge("app_buffers_capacity", "", "Receive buffers in all apps' regions", of_apps(readings, &AppSnapshot::buffers));
  gauge("app_events_waiting", "", "Events that apps have not read yet",
        of_apps(readings, &AppSnapshot::events_waiting));
  gauge("app_sends_pending", "", "Sends that have not completed yet", of_apps(readings, &AppSnapshot::sends_out));
  return metrics;
}

}  // namespace triplane::metrics
