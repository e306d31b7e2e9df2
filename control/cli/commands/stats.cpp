// `triplane stats`: every counter and gauge, in total and for each worker.
#include "control/cli/support/failure.hpp"
#include "control/cli/support/json_text.hpp"

namespace triplane::cli {
namespace {

std::string stats_text(Json totals) {
  const Json workers = totals.at("workers").size() > 1 ? totals.at("workers") : Json::array();
  totals.erase("workers");
  Table::Row headings{"METRIC", ">TOTAL"};
  for (std::size_t worker = 0; worker < workers.size(); ++worker)
    headings.push_back(">WORKER " + std::to_string(worker));

  Table table(headings);
  const Json flat = totals.flatten();
  for (const auto& [path, total] : flat.items()) {
    if (path.starts_with("/drops/") && total == 0) continue;
    Table::Row row{path.substr(1), cell(total)};
    std::ranges::replace(row[0], '/', '.');
    const Json::json_pointer pointer(path);
    for (const Json& worker : workers) row.push_back(worker.contains(pointer) ? cell(worker.at(pointer)) : "");
    table.add(row);
  }
  return table.text();
}

class ShowStats final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.flag("--json", json_, "Print one JSON object, which also has the drop reasons that are at zero");
  }

  int run(const Invocation& invocation) override {
    const std::string stats = fetch_stats(invocation);
    print(json_ ? stats : stats_text(Json::parse(stats)));
    return kExitDone;
  }

 private:
  bool json_ = false;
};

const Registration kStats{{"stats", 100, "Show the counters: traffic, drops by reason, and how full things are",
                           "triplane stats\ntriplane stats --json | jq .drops"},
                          make_command<ShowStats>};

}  // namespace
}  // namespace triplane::cli
