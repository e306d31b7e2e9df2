// `triplane status`: the daemon's addresses, port, workers, memory and apps, and what it knows of each network.
#include <fmt/format.h>

#include "control/cli/support/failure.hpp"
#include "control/cli/support/json_text.hpp"

namespace triplane::cli {
namespace {

std::string section(const Table& table) { return table.empty() ? "" : '\n' + table.text(); }

std::string overview(const Json& status) {
  const Json& port = status.at("port");
  const auto of_port = [&](const char* field) { return cell(port.at(field)); };
  const auto uptime = status.at("uptime_s").get<std::uint64_t>();
  Table table({"", ""});
  table.add(
      {"daemon", fmt::format("version {}, pid {}, up {}d {:02}:{:02}:{:02}, {} hugepages", cell(status.at("version")),
                             cell(status.at("pid")), uptime / 86400, uptime / 3600 % 24, uptime / 60 % 60, uptime % 60,
                             status.at("hugepages") == true ? "with" : "without")});
  table.add({"port", fmt::format("{} ({}), {}, MTU {}{}{}", of_port("name"), of_port("driver"), of_port("mac"),
                                 of_port("mtu"), port.at("vlan") == 0 ? "" : ", VLAN " + of_port("vlan"),
                                 port.at("numa_node").is_null() ? "" : ", NUMA node " + of_port("numa_node"))});
  const std::string speed = port.at("megabits_per_second") == 0 ? "" : ", " + of_port("megabits_per_second") + " Mb/s";
  table.add({"link", port.at("link_up") == true ? "up" + speed : "down"});
  table.add({"queues", fmt::format("{} receive, {} transmit; {} steering; spread by {}; wake-up by {}; multicast {}",
                                   of_port("receive_queues"), of_port("transmit_queues"), of_port("steering"),
                                   of_port("spread_by"), of_port("wake_up"), of_port("multicast"))});
  for (const auto& [name, network] : status.at("networks").items()) {
    std::string text = network.at("address").is_null() ? "no address yet" : cell(network.at("address"));
    for (const auto& [detail, value] : network.at("details").items())
      text += fmt::format(", {}: {}", detail, cell(value));
    table.add({name, text});
  }
  return table.text();
}

std::string workers_and_memory(const Json& status) {
  Table workers({">WORKER", ">CPU", ">NODE", ">BUSY%", ">CONNECTIONS"});
  Table memory({"MEMORY", "FOR", ">NODE", ">IN USE", ">CAPACITY"});
  for (const Json& pool : status.at("pools")) {
    memory.add(
        cells({"mbuf pool", "node " + cell(pool.at("for_numa_node"))}, pool, {"numa_node", "mbufs_in_use", "mbufs"}));
  }
  for (const Json& worker : status.at("workers")) {
    std::uint64_t connections = 0;
    for (const auto& [protocol, table] : worker.at("tables").items()) {
      connections += table.at("connections").get<std::uint64_t>();
      memory.add(cells({protocol + " table", "worker " + cell(worker.at("worker"))}, table,
                       {"numa_node", "connections", "capacity"}));
    }
    Table::Row row = cells({}, worker, {"worker", "cpu", "numa_node", "busy_percent"});
    row.push_back(std::to_string(connections));
    workers.add(row);
  }
  for (const Json& app : status.at("apps")) {
    for (const Json& region : app.at("regions")) {
      memory.add(cells({fmt::format("app {} region", cell(app.at("id"))), "worker " + cell(region.at("worker"))},
                       region, {"numa_node", "buffers_lent", "buffers"}));
    }
  }
  return section(workers) + section(memory);
}

std::string apps_text(const Json& status) {
  Table table({">APP", "NAME", ">PID", ">UID", ">CONNECTIONS"});
  for (const Json& app : status.at("apps")) table.add(cells({}, app, {"id", "name", "pid", "uid", "connections"}));
  return section(table);
}

std::string listeners_text(const Json& status) {
  Table table({"LISTENER", ">APP", "NAME", ">PID", ">UID"});
  for (const Json& each : status.at("listeners"))
    table.add(cells({}, each, {"address", "app_id", "app", "pid", "uid"}));
  return section(table);
}

std::string network_list(const Json& status, const char* list, Table table, std::initializer_list<const char*> fields) {
  for (const auto& [name, network] : status.at("networks").items()) {
    for (const Json& entry : network.at(list)) table.add(cells({name}, entry, fields));
  }
  return section(table);
}

std::string status_text(const Json& status) {
  return overview(status) + workers_and_memory(status) + apps_text(status) + listeners_text(status) +
         network_list(status, "neighbours", Table({"NETWORK", "NEIGHBOUR", "MAC", "FRAMING", ">AGE(s)"}),
                      {"destination", "next_hop", "framing", "age_s"}) +
         network_list(status, "routes", Table({"NETWORK", "ROUTE TO", "VIA", ">COST", ">AGE(s)"}),
                      {"destination", "next_hop", "cost", "age_s"}) +
         network_list(status, "names", Table({"NETWORK", "NAME", "ADDRESS"}), {"name", "address"});
}

class ShowStatus final : public Command {
 public:
  void declare(Arguments& arguments) override { arguments.flag("--json", json_, "Print one JSON object"); }

  int run(const Invocation& invocation) override {
    const std::string status = fetch_status(invocation);
    print(json_ ? status : status_text(Json::parse(status)));
    return kExitDone;
  }

 private:
  bool json_ = false;
};

const Registration kStatus{{"status", 80, "Show the addresses, port, workers, apps, listeners and routes",
                            "triplane status\ntriplane status --json | jq -r .networks.ipx.address"},
                           make_command<ShowStatus>};

}  // namespace
}  // namespace triplane::cli
