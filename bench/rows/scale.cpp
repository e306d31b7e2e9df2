// Many connections at once: what each costs to open and to keep, and whether their keep-alives hold the loop up.
#include <fmt/format.h>

#include <fstream>

#include "bench/driver/testbed.hpp"
#include "bench/rows/rows.hpp"
#include "mempool/region_layout.hpp"

namespace triplane::bench {
namespace {

double resident_bytes() {
  std::uint64_t pages = 0;
  std::ifstream("/proc/self/statm") >> pages >> pages;
  return static_cast<double>(pages) * getpagesize();
}

DataplaneSettings room_for(const Workload& workload) {
  DataplaneSettings settings;
  settings.max_adsp_sessions = std::max(settings.max_adsp_sessions, std::bit_ceil(workload.connections));
  return settings;
}

// The process also holds the app and the peers, so only what grows during the worker's turns is the daemon's.
Figures open_connections(Testbed& testbed) {
  double bytes = 0;
  Seconds time{};
  testbed.open_all([&] {
    bytes -= resident_bytes();
    const Stopwatch watch;
    testbed.run_worker();
    time += watch.elapsed();
    bytes += resident_bytes();
  });
  const double count = testbed.workload.connections;
  return {{"open_us", time.count() * 1e6 / count}, {"bytes_each", bytes / count}};
}

// The peers say nothing but what keeps a connection alive.
Figures hold_connections(Testbed& testbed, Seconds length) {
  constexpr Seconds kKeepAliveRound{10};
  const std::uint64_t heard = testbed.peers.frames_heard();
  Series passes;
  double turns_given = 0;
  for (const Stopwatch held; held.elapsed() < length;) {
    if (turns_given < held.elapsed() / kKeepAliveRound * testbed.workload.connections) {
      const auto turn = testbed.order.take(kBurst);
      testbed.peers.keep_alive(testbed.nic, turn);
      turns_given += static_cast<double>(turn.size());
    }
    const Stopwatch pass;
    if (testbed.worker.step() != Pass::idle) passes.push_back(pass.elapsed().count() * 1e6);
    testbed.collect();
  }
  return {{"held_s", length.count()},
          {"keep_alives", testbed.peers.frames_heard() - heard},
          {"pass_p999_us", percentile(passes, 99.9)},
          {"longest_pass_us", passes.empty() ? 0 : std::ranges::max(passes)}};
}

// Returns how many connections could not carry a message.
std::uint64_t use_connections(Testbed& testbed) {
  RoundRobin all = RoundRobin::of_all(testbed.workload.connections);
  for (std::size_t asked = 0; asked < testbed.workload.connections;) {
    const auto turn = all.take(kBatch);
    testbed.peers.send(testbed.nic, turn);
    testbed.run_worker();
    testbed.collect();
    asked += turn.size();
  }
  return testbed.workload.connections - testbed.server.totals().received;
}

Figures measure_scale(const Workload& workload, bool hold, Seconds length) {
  Testbed testbed(workload, room_for(workload), kMostBuffers);
  Figures figures{{"protocol", workload.name()}, {"connections", workload.connections}};
  const auto append = [&](const Figures& more) { figures.insert(figures.end(), more.begin(), more.end()); };
  take_over(testbed.worker, [&] {
    append(open_connections(testbed));
    if (hold) append(hold_connections(testbed, length));
    const std::uint64_t lost = use_connections(testbed);
    append({{"lost", lost}, {"errors", lost + testbed.errors()}});
  });
  return figures;
}

}  // namespace

void add_scale(Rows& rows) {
  // Longer than two of the slowest keep-alive, which is ADSP's probe.
  constexpr Seconds kHold{65};
  const auto add = [&](std::string_view table, const Workload& workload) {
    rows.push_back({table, fmt::format("{}/{}/{}", table, workload.name(), workload.connections), kHold,
                    [=](Seconds length) { return measure_scale(workload, table == "hold", length); }});
  };
  for (const Protocol protocol : kTransports) {
    for (const std::uint32_t connections : {6'000U, 60'000U}) add("scale", {{protocol}, connections});
  }
  add("hold", {{kTransports.begin(), kTransports.end()}, 240'000});
  add("hold", {{Protocol::adsp}, 1'000'000});
}

}  // namespace triplane::bench
