#include "control/daemon/metrics/prometheus.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <array>

#include "protocols/common/text.hpp"

namespace triplane::metrics {
namespace {

struct Unit {
  std::string_view ours;
  std::string_view base;
  double in_base;
};

constexpr std::array kUnits{Unit{"_microseconds", "_seconds", 1e6}, Unit{"_percent", "_ratio", 100}};

Unit unit_of(const Metric& metric) {
  for (const Unit& unit : kUnits) {
    if (metric.name.ends_with(unit.ours)) return unit;
  }
  return {};
}

std::string label(std::string_view name, std::string_view value) {
  std::string text = fmt::format("{}=\"", name);
  for (const char letter : printable(value)) {
    if (letter == '"' || letter == '\\') text += '\\';
    text += letter;
  }
  return text + '"';
}

std::string labels_of(const Metric& metric, const Sample& sample) {
  std::vector<std::string> labels;
  if (!metric.label.empty()) labels.push_back(label(metric.label, sample.key));
  if (!sample.worker.empty()) labels.push_back(label("worker", sample.worker));
  return labels.empty() ? "" : fmt::format("{{{}}}", fmt::join(labels, ","));
}

}  // namespace

std::string prometheus_name(const Metric& metric) {
  const Unit unit = unit_of(metric);
  return fmt::format("triplane_{}{}{}", metric.name.substr(0, metric.name.size() - unit.ours.size()), unit.base,
                     metric.kind == Kind::counter ? "_total" : "");
}

std::string prometheus_text(const Metrics& metrics) {
  std::string text;
  for (const Metric& metric : metrics) {
    const std::string name = prometheus_name(metric);
    const Unit unit = unit_of(metric);
    text += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name, metric.help,
                        metric.kind == Kind::counter ? "counter" : "gauge");
    for (const Sample& sample : metric.samples) {
      const std::string value = unit.ours.empty() ? std::to_string(sample.value)
                                                  : fmt::to_string(static_cast<double>(sample.value) / unit.in_base);
      text += fmt::format("{}{} {}\n", name, labels_of(metric, sample), value);
    }
  }
  return text;
}

}  // namespace triplane::metrics
