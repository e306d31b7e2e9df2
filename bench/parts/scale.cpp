// Many connections at once: what each costs to open and to keep, and whether their keep-alives hold the loop up.
#include <fmt/format.h>

#include <fstream>

#include "bench/driver/rig.hpp"
#include "bench/parts/parts.hpp"
#include "mempool/region_layout.hpp"

namespace triplane::bench {
namespace {

double resident_bytes() {
  std::uint64_t pages = 0;
  std::ifstream("/proc/self/statm") >> pages >> pages;
  return static_cast<double>(pages) * getpagesize();
}

DataplaneSettings room_for(const Population& population) {
  DataplaneSettings settings;
  settings.max_adsp_sessions = std::max(settings.max_adsp_sessions, std::bit_ceil(population.connections));
  return settings;
}

// The process also holds the app and the peers, so only what grows during the worker's turns is the daemon's.
Figures open_connections(Rig& rig) {
  double bytes = 0;
  Seconds time{};
  rig.open_all([&] {
    bytes -= resident_bytes();
    const Stopwatch watch;
    rig.run_worker();
    time += watch.elapsed();
    bytes += resident_bytes();
  });
  const double count = rig.population.connections;
  return {{"open_us", time.count() * 1e6 / count}, {"bytes_each", bytes / count}};
}

// The peers say nothing but what keeps a connection alive.
Figures hold_connections(Rig& rig, Seconds length) {
  constexpr Seconds kKeepAliveRound{10};
  const std::uint64_t heard = rig.peers.frames_heard();
  Series passes;
  double turns_given = 0;
  for (const Stopwatch held; held.elapsed() < length;) {
    if (turns_given < held.elapsed() / kKeepAliveRound * rig.population.connections) {
      const auto turn = rig.rota.take(kBurst);
      rig.peers.keep_alive(rig.cable, turn);
      turns_given += static_cast<double>(turn.size());
    }
    const Stopwatch pass;
    if (rig.worker.step() != Pass::idle) passes.push_back(pass.elapsed().count() * 1e6);
    rig.collect();
  }
  return {{"held_s", length.count()},
          {"keep_alives", rig.peers.frames_heard() - heard},
          {"pass_p999_us", percentile(passes, 99.9)},
          {"longest_pass_us", passes.empty() ? 0 : std::ranges::max(passes)}};
}

// Returns how many connections could not carry a message.
std::uint64_t use_connections(Rig& rig) {
  Rota all = Rota::of_all(rig.population.connections);
  for (std::size_t asked = 0; asked < rig.population.connections;) {
    const auto turn = all.take(kBatch);
    rig.peers.send(rig.cable, turn);
    rig.run_worker();
    rig.collect();
    asked += turn.size();
  }
  return rig.population.connections - rig.server.tally().received;
}

Figures measure_scale(const Population& population, bool hold, Seconds length) {
  Rig rig(population, room_for(population), kMostBuffers);
  Figures figures{{"protocol", population.name()}, {"connections", population.connections}};
  const auto append = [&](const Figures& more) { figures.insert(figures.end(), more.begin(), more.end()); };
  take_over(rig.worker, [&] {
    append(open_connections(rig));
    if (hold) append(hold_connections(rig, length));
    const std::uint64_t lost = use_connections(rig);
    append({{"lost", lost}, {"errors", lost + rig.errors()}});
  });
  return figures;
}

}  // namespace

void add_scale(Rows& rows) {
  // Longer than two of the slowest keep-alive, which is ADSP's probe.
  constexpr Seconds kHold{65};
  const auto add = [&](std::string_view table, const Population& population) {
    rows.push_back({table, fmt::format("{}/{}/{}", table, population.name(), population.connections), kHold,
                    [=](Seconds length) { return measure_scale(population, table == "hold", length); }});
  };
  for (const Protocol protocol : kTransports) {
    for (const std::uint32_t connections : {6'000U, 60'000U}) add("scale", {{protocol}, connections});
  }
  add("hold", {{kTransports.begin(), kTransports.end()}, 240'000});
  add("hold", {{Protocol::adsp}, 1'000'000});
}

}  // namespace triplane::bench
