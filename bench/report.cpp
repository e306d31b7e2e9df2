#include "bench/report.hpp"

#include <fmt/format.h>
#include <rte_version.h>
#include <sys/utsname.h>

#include <fstream>
#include <nlohmann/json.hpp>
#include <thread>

namespace triplane::bench {
namespace {

std::string processor_name() {
  std::ifstream cpus("/proc/cpuinfo");
  for (std::string line; std::getline(cpus, line);) {
    if (line.starts_with("model name")) return line.substr(std::min(line.find(':') + 2, line.size()));
  }
  return "unknown";
}

// Three significant digits are more than any of these measurements holds.
std::string figure_text(double value) {
  if (value >= 999'500'000) return fmt::format("{:.3g} G", value / 1e9);
  if (value >= 999'500) return fmt::format("{:.3g} M", value / 1e6);
  return value >= 999.5 ? fmt::format("{:.3g} k", value / 1e3) : fmt::format("{:.3g}", value);
}

std::string cell_text(const Field& field) {
  if (const double* value = std::get_if<double>(&field.value)) return figure_text(*value);
  return std::visit([](auto value) { return fmt::to_string(value); }, field.value);
}

// The array "rows" holds a table for each set-up.
std::string title_of(std::string_view table, const Figures& figures) {
  if (figures.front().name != "setup") return std::string(table);
  return table == "rows" ? cell_text(figures.front()) : fmt::format("{}, {}", table, cell_text(figures.front()));
}

nlohmann::ordered_json json_of(const Figures& figures) {
  nlohmann::ordered_json object;
  for (const Field& field : figures) {
    std::visit([&](auto value) { object[std::string(field.name)] = value; }, field.value);
  }
  return object;
}

}  // namespace

Report::Report(bool as_json, std::string_view port) : as_json_(as_json) {
  static const std::string processor = processor_name();
  static utsname system;
  uname(&system);
  machine_ = {{"processor", processor},   {"cpus", std::thread::hardware_concurrency()},
              {"kernel", system.release}, {"dpdk", rte_version()},
              {"compiler", __VERSION__},  {"port", port}};
  if (!as_json_) fmt::print("{}, {}. Port: {}.\n", processor, rte_version(), port);
}

void Report::add(std::string_view table, const Figures& figures) {
  results_.emplace_back(table, figures);
  std::string heading;
  std::string line;
  for (const Field& field : figures) {
    if (field.name == "errors" && std::get<std::uint64_t>(field.value) != 0) has_errors_ = true;
    const std::size_t width = std::max<std::size_t>(field.name.size(), heading.empty() ? 10 : 9);
    heading += fmt::format("{:>{}} ", field.name, width);
    line += fmt::format("{:>{}} ", cell_text(field), width);
  }
  if (as_json_) return;
  std::string title = title_of(table, figures);
  if (title != title_) fmt::print("\n{}\n{}\n", title, heading);
  title_ = std::move(title);
  fmt::print("{}\n", line);
  std::fflush(stdout);
}

void Report::finish() const {
  if (!as_json_) return;
  nlohmann::ordered_json document{{"machine", json_of(machine_)}, {"rows", nlohmann::ordered_json::array()}};
  for (const auto& [table, figures] : results_) document[std::string(table)].push_back(json_of(figures));
  fmt::print("{}\n", document.dump(2, ' ', false, nlohmann::json::error_handler_t::replace));
}

}  // namespace triplane::bench
