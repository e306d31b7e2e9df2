#include "control/daemon/reports/json.hpp"

#include <unistd.h>

#include <nlohmann/json.hpp>

#include "mempool/numa.hpp"
#include "protocols/common/address_text.hpp"
#include "protocols/common/text.hpp"

namespace triplane::reports {
namespace {

using Json = nlohmann::ordered_json;

Json node_or_null(int node) { return node < 0 ? Json() : Json(node); }

template <class Enum>
const char* word_for(Enum value, std::initializer_list<const char*> words) {
  return words.begin()[static_cast<std::size_t>(value)];
}

Json port_json(const PortStatus& port) {
  return {{"name", printable(port.name)},
          {"driver", port.driver},
          {"mac", to_string(port.mac)},
          {"link_up", port.link_up},
          {"megabits_per_second", port.megabits_per_second},
          {"mtu", port.mtu},
          {"vlan", port.vlan},
          {"numa_node", node_or_null(port.node)},
          {"receive_queues", port.receive_queues},
          {"transmit_queues", port.transmit_queues},
          {"receive_descriptors", port.receive_descriptors},
          {"transmit_descriptors", port.transmit_descriptors},
          {"steering", word_for(port.spread_by, {"software", "hardware", "hardware", "hardware", "software"})},
          {"spread_by", word_for(port.spread_by, {"nothing", "ether_type", "mac", "mac", "connection"})},
          {"reopenings", port.reopenings},
          {"wake_up", word_for(port.wake_up, {"timer", "socket", "interrupt"})},
          {"multicast", word_for(port.multicast, {"unfiltered", "list", "all", "promiscuous"})}};
}

Json routes_json(const std::vector<RouteEntry>& entries) {
  Json list = Json::array();
  for (const auto& [destination, route, age] : entries) {
    list.push_back({{"destination", destination},
                    {"next_hop", to_string(route.next_hop)},
                    {"framing", name_of(route.framing)},
                    {"cost", route.cost},
                    {"age_s", age / 1s}});
  }
  return list;
}

Json network_json(const NetworkReading& reading) {
  const auto& [network, station, report] = reading;
  Json details = Json::object();
  for (const auto& [name, value] : report.details) details[name] = printable(value);
  Json names = Json::array();
  for (const Service& service : report.advertised) {
    names.push_back({{"name", printable(to_string(network, service.name))}, {"address", to_string(service.address)}});
  }
  return {{"address", station.up ? Json(to_string(network, station.address)) : Json()},
          {"details", details},
          {"neighbours", routes_json(report.neighbours)},
          {"routes", routes_json(report.routes)},
          {"names", names}};
}

Json workers_json(const Readings& readings) {
  Json list = Json::array();
  for (const WorkerSnapshot& worker : readings.workers) {
    Json tables = Json::object();
    for (const ProtocolFacts& protocol : kProtocols) {
      if (!has_connections(protocol.protocol)) continue;
      const TableSnapshot& table = worker.tables.at(index_of(protocol.protocol));
      tables[std::string(protocol.name)] = {
          {"connections", table.sessions}, {"capacity", table.capacity}, {"numa_node", node_or_null(table.node)}};
    }
    list.push_back({{"worker", list.size()},
                    {"cpu", worker.cpu},
                    {"numa_node", node_or_null(node_of_cpu(static_cast<unsigned>(worker.cpu)))},
                    {"busy_percent", readings.busy_percent.at(list.size())},
                    {"tables", tables}});
  }
  return list;
}

Json pools_json(const Readings& readings) {
  Json list = Json::array();
  for (const PoolReading& pool : readings.pools) {
    list.push_back({{"for_numa_node", node_or_null(pool.meant_node)},
                    {"numa_node", node_or_null(pool.node)},
                    {"mbufs", pool.size},
                    {"mbufs_in_use", pool.in_use}});
  }
  return list;
}

Json app_json(const AppReading& app, const std::vector<WorkerSnapshot>& workers) {
  Json regions = Json::array();
  std::uint64_t connections = 0;
  for (std::size_t worker = 0; worker < workers.size(); ++worker) {
    for (const AppSnapshot& share : workers[worker].apps) {
      if (share.app != app.id) continue;
      connections += share.connections;
      regions.push_back({{"worker", worker},
                         {"numa_node", node_or_null(share.node)},
                         {"buffers", share.buffers},
                         {"buffers_lent", share.buffers_lent}});
    }
  }
  return {{"id", static_cast<std::uint32_t>(app.id)},
          {"name", printable(app.name)},
          {"pid", app.pid},
          {"uid", app.user},
          {"connections", connections},
          {"regions", regions}};
}

// Anyone may see that an address is taken, but by whom only if the app is among the readings.
Json listeners_json(const Readings& readings) {
  Json list = Json::array();
  for (const ListenerReading& listener : readings.listeners) {
    const auto app = std::ranges::find(readings.apps, listener.app, &AppReading::id);
    const bool visible = app != readings.apps.end();
    list.push_back({{"address", to_string(listener.address)},
                    {"app_id", visible ? Json(static_cast<std::uint32_t>(app->id)) : Json()},
                    {"app", visible ? Json(printable(app->name)) : Json()},
                    {"pid", visible ? Json(app->pid) : Json()},
                    {"uid", visible ? Json(app->user) : Json()}});
  }
  return list;
}

Json values_json(const metrics::Metrics& metrics, const std::string& worker) {
  Json values = Json::object();
  for (const metrics::Metric& metric : metrics) {
    for (const metrics::Sample& sample : values_of(metric, worker)) {
      Json& entry = values[std::string(metric.name)];
      (metric.label.empty() ? entry : entry[sample.key]) = sample.value;
    }
  }
  return values;
}

}  // namespace

std::string status_json(const Readings& readings) {
  Json networks = Json::object();
  for (const NetworkReading& network : readings.networks) {
    networks[std::string(name_of(network.network))] = network_json(network);
  }
  Json apps = Json::array();
  for (const AppReading& app : readings.apps) apps.push_back(app_json(app, readings.workers));
  const Json status{{"version", TRIPLANE_VERSION},
                    {"pid", getpid()},
                    {"uptime_s", readings.uptime / 1s},
                    {"hugepages", readings.hugepages},
                    {"port", port_json(readings.port)},
                    {"networks", networks},
                    {"workers", workers_json(readings)},
                    {"pools", pools_json(readings)},
                    {"apps", apps},
                    {"listeners", listeners_json(readings)}};
  return status.dump(2) + '\n';
}

std::string stats_json(const metrics::Metrics& metrics, std::size_t workers) {
  Json stats = values_json(metrics, "");
  for (std::size_t worker = 0; worker < workers; ++worker) {
    stats["workers"].push_back(values_json(metrics, std::to_string(worker)));
  }
  return stats.dump(2) + '\n';
}

}  // namespace triplane::reports
