// What the status and the metrics make of a set of readings.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "control/daemon/config/value.hpp"
#include "control/daemon/metrics/prometheus.hpp"
#include "control/daemon/metrics/table.hpp"
#include "control/daemon/reports/json.hpp"
#include "tests/control/daemon/config/docs.hpp"

namespace triplane::reports {
namespace {

using nlohmann::json;
using testing::HasSubstr;

Readings two_workers() {
  Readings readings{.uptime = 90s,
                    .port = {.name = "eth1", .missed = 9},
                    .workers = {{.cpu = 0}, {.cpu = 0}},
                    .busy_percent = {10, 50},
                    .pools = {{.meant_node = 1, .node = 0, .size = 100, .in_use = 7}}};
  readings.workers[0].counters[Counter::frames_received] = 3;
  readings.workers[1].counters[Counter::frames_received] = 1ULL << 60;
  readings.workers[1].counters[Counter::busy_microseconds] = 1'500'000;
  readings.workers[1].counters[Drop::runt] = 2;
  readings.control[Drop::runt] = 5;
  readings.workers[0].tables[index_of(Protocol::adsp)] = {.sessions = 4, .capacity = 8, .node = 1};
  readings.workers[1].apps = {{.app = AppId{1}, .connections = 4, .buffers = 64, .buffers_lent = 6, .node = 1}};
  return readings;
}

TEST(Metrics, StatsHasTotalsAndEachWorker) {
  const json stats = json::parse(stats_json(metrics::metrics_of(two_workers()), 2));
  EXPECT_EQ(stats["frames_received"], (1ULL << 60) + 3);
  EXPECT_EQ(stats["drops"]["runt"], 7);
  EXPECT_EQ(stats["drops"].size(), kDropTexts.size());
  EXPECT_EQ(stats["busy_percent"], 30);
  EXPECT_EQ(stats["connections"], json::parse(R"({"spx": 0, "adsp": 4, "spp": 0, "ipc": 0})"));
  EXPECT_EQ(stats["nic_errors"]["missed"], 9);
  EXPECT_EQ(stats["workers"][0]["frames_received"], 3);
  EXPECT_EQ(stats["workers"][1]["drops"]["runt"], 2);
  EXPECT_EQ(stats["workers"][1]["app_buffers_lent"], 6);
  EXPECT_FALSE(stats["workers"][1].contains("nic_errors"));
}

TEST(Metrics, PrometheusGetsLabelsAndBaseUnits) {
  const std::string text = prometheus_text(metrics::metrics_of(two_workers()));
  for (const char* line :
       {R"(triplane_frames_received_total{worker="1"} 1152921504606846976)",
        R"(triplane_drops_total{reason="runt",worker="control"} 5)", R"(triplane_busy_seconds_total{worker="1"} 1.5)",
        R"(triplane_busy_ratio{worker="0"} 0.1)", R"(triplane_mbufs_in_use{numa_node="1"} 7)",
        "triplane_uptime_seconds 90", "# TYPE triplane_drops_total counter"}) {
    EXPECT_THAT(text, HasSubstr(fmt::format("\n{}\n", line)));
  }
}

TEST(Metrics, ALabelStaysText) {
  const metrics::Metrics odd{{"x", metrics::Kind::gauge, "key", "X", {{"", "a\"} 1\n\\", 2}}}};
  EXPECT_THAT(prometheus_text(odd), testing::EndsWith(R"(triplane_x{key="a\"} 1\\x0a\\"} 2)"
                                                      "\n"));
}

TEST(Metrics, TheManualListsExactlyTheTables) {
  std::string rows;
  for (const metrics::Metric& metric : metrics::metrics_of(two_workers())) {
    const bool by_worker = !metric.samples.front().worker.empty();
    const char* comma = by_worker && !metric.label.empty() ? ", " : "";
    rows += fmt::format("| `{}` | `{}` | {}{}{} | {} |\n", metric.name, prometheus_name(metric), metric.label, comma,
                        by_worker ? "worker" : "", metric.help);
  }
  for (const CounterText& reason : kDropTexts) rows += fmt::format("| `{}` | {} |\n", reason.name, reason.help);

  const std::string manual = test::read_doc("metrics.md");
  std::string listed;
  for (const std::string_view line : config::split(manual, '\n')) {
    if (line.starts_with("| `")) listed.append(line).append("\n");
  }
  EXPECT_EQ(listed, rows);
}

TEST(StatusReport, ShowsWhereMemoryReallyIs) {
  Readings readings = two_workers();
  readings.apps = {{AppId{1}, "app", 42, 1000}};
  const json status = json::parse(status_json(readings));
  EXPECT_EQ(status["pools"][0],
            json::parse(R"({"for_numa_node": 1, "numa_node": 0, "mbufs": 100, "mbufs_in_use": 7})"));
  EXPECT_EQ(status["workers"][0]["tables"]["adsp"]["numa_node"], 1);
  EXPECT_EQ(status["workers"][1]["tables"]["adsp"]["numa_node"], nullptr);
  EXPECT_EQ(status["apps"][0]["connections"], 4);
  EXPECT_EQ(status["apps"][0]["regions"],
            json::parse(R"([{"worker": 1, "numa_node": 1, "buffers": 64, "buffers_lent": 6}])"));
}

TEST(StatusReport, NamesFromAppsAndPeersStayText) {
  Readings readings = two_workers();
  readings.apps = {{AppId{1}, "\x1b[2J\xff\"", 42, 1000}};
  readings.networks = {{Network::appletalk, {}, {.details = {{"zone", "Café\n"}}}}};
  const json status = json::parse(status_json(readings));
  EXPECT_EQ(status["apps"][0]["name"], R"(\x1b[2J\xff")");
  EXPECT_EQ(status["networks"]["appletalk"]["details"]["zone"], R"(Café\x0a)");
  EXPECT_EQ(status["networks"]["appletalk"]["address"], nullptr);
}

}  // namespace
}  // namespace triplane::reports
