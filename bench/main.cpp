// triplane-bench: its arguments, and the choice of rows.
#include <fmt/format.h>

#include <CLI/CLI.hpp>

#include "bench/report.hpp"
#include "bench/rows/remote.hpp"
#include "dataplane/dataplane.hpp"
#include "dataplane/port/eal.hpp"
#include "protocols/common/text.hpp"

namespace triplane::bench {
namespace {

struct Arguments {
  std::vector<std::string> patterns;
  bool quick = false;
  bool json = false;
  bool list = false;
  bool counted = false;
  double seconds = 0;
  Remote remote;
};

// Whether the name has every word of the pattern.
bool is_named(const Row& row, const std::string& pattern) {
  std::istringstream words(pattern);
  for (std::string word; std::getline(words, word, '/');) {
    if (fmt::format("/{}/", row.name).find(fmt::format("/{}/", word)) == std::string::npos) return false;
  }
  return true;
}

Rows chosen_rows(const Arguments& given) {
  Rows rows;
  for (const auto add :
       {add_throughput, add_two_nodes, add_asio, add_round_trips, add_churn, add_bulk, add_steering, add_scale})
    add(rows);
  if (given.quick) std::erase_if(rows, [](const Row& row) { return !row.quick; });
  if (given.counted) std::erase_if(rows, [](const Row& row) { return !row.count; });
  for (const std::string& pattern : given.patterns) {
    if (std::ranges::none_of(rows, [&](const Row& row) { return is_named(row, pattern); })) {
      throw std::invalid_argument(fmt::format("no row matches '{}'; see --list", pattern));
    }
  }
  std::erase_if(rows, [&](const Row& row) {
    return !given.patterns.empty() &&
           std::ranges::none_of(given.patterns, [&](const std::string& pattern) { return is_named(row, pattern); });
  });
  return rows;
}

int run_rows(const Arguments& given) {
  const Rows rows = chosen_rows(given);
  if (given.list) {
    for (const Row& row : rows) fmt::print("{}\n", row.name);
    return 0;
  }
  const Eal eal({.memory = 2 * Dataplane::memory_needed({}, {})});
  Report report(given.json, "net_ring, which is virtual and says nothing certain about a NIC");
  bool failed = false;
  for (const Row& row : rows) {
    const Seconds length = given.seconds != 0 ? Seconds(given.seconds) : row.length * (given.quick ? 0.5 : 1);
    try {
      report.add(row.table, given.counted ? row.count() : row.measure(length));
    } catch (const std::exception& error) {
      fmt::print(stderr, "triplane-bench: {}: {}\n", row.name, printable(error.what()));
      failed = true;
    }
  }
  report.finish();
  return failed || report.has_errors() ? 1 : 0;
}

int run_remote(const Arguments& given) {
  const Figures figures = measure_remote(given.remote, Seconds(given.seconds != 0 ? given.seconds : 10));
  Report report(given.json, "the running daemon's");
  report.add("remote", figures);
  report.finish();
  return report.has_errors() ? 1 : 0;
}

// Returns the option that asks for a run against another node.
CLI::Option* declare_remote(CLI::App& parser, Remote& remote) {
  CLI::Option* peer =
      parser.add_option("--peer", remote.address, "The address of a `triplane listen` that discards or echoes");
  const std::array others{
      parser.add_flag("--echo", remote.echo, "The peer echoes: wait for each message, and check it"),
      parser.add_option("--connections", remote.connections, "Default 1")->check(CLI::Range(1, 60'000)),
      parser.add_option("--payload", remote.payload, "Bytes in a message; default 64")->check(CLI::Range(1, 65'535)),
      parser.add_option("--in-flight", remote.in_flight, "Messages on each connection; default 1")
          ->check(CLI::Range(1, 4096)),
      parser.add_flag("--fast", remote.fast, "Use large windows and packets, and measured timers"),
      parser.add_option("--socket", remote.socket, "The daemon's control socket")};
  for (CLI::Option* option : others) option->needs(peer)->group("Against another node");
  return peer->group("Against another node");
}

int run(int count, char** arguments) {
  Arguments given;
  CLI::App parser("Measures Triplane on a virtual link in this process. It needs two idle cores, and no root.",
                  "triplane-bench");
  parser.set_version_flag("--version", "triplane-bench " TRIPLANE_VERSION);
  parser.add_option("ROWS", given.patterns, "Only the rows with all of these words, such as worker/spx or scale");
  parser.add_flag("--quick", given.quick, "Only the main throughput rows, in under 45 seconds");
  parser.add_flag("--json", given.json, "Print JSON");
  parser.add_flag("--list", given.list, "Print the names of the rows, and measure nothing");
  parser.add_flag("--counted", given.counted, "Run a fixed number of messages in virtual time, for callgrind");
  parser.add_option("--seconds", given.seconds, "How long to measure each row")->check(CLI::Range(0.001, 1e6));
  const CLI::Option* peer = declare_remote(parser, given.remote)->excludes("ROWS", "--quick", "--list");
  try {
    parser.parse(count, arguments);
  } catch (const CLI::Success& request) {
    return parser.exit(request);
  } catch (const CLI::ParseError& error) {
    throw std::invalid_argument(fmt::format("{}; see --help", error.what()));
  }
  return *peer ? run_remote(given) : run_rows(given);
}

}  // namespace
}  // namespace triplane::bench

int main(int count, char** arguments) {
  try {
    return triplane::bench::run(count, arguments);
  } catch (const std::exception& error) {
    fmt::print(stderr, "triplane-bench: {}\n", triplane::printable(error.what()));
    return dynamic_cast<const std::invalid_argument*>(&error) != nullptr ? 2 : 1;
  }
}
