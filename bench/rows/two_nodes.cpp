// Messages between two real nodes, whose workers take turns on one core and whose apps take turns on the other.
#include <fmt/format.h>

#include "bench/driver/app_pair.hpp"
#include "bench/driver/cores.hpp"
#include "bench/rows/rows.hpp"
#include "control/daemon/daemon.hpp"
#include "control/daemon/local_node.hpp"

namespace triplane::bench {
namespace {

double two_nodes_slice(AppPair& apps) {
  const std::uint64_t before = apps.done();
  const Stopwatch watch;
  const auto some_turns = [&](bool sending) {
    for (int turn = 0; turn < 64; ++turn) apps.take_turns(sending);
  };
  while (watch.elapsed() < kSlice) some_turns(true);
  insist("messages were lost", [&] { return some_turns(false), apps.all_done(); });
  return watch.rate_of(apps.done() - before);
}

Figures measure_two_nodes(const PairLoad& load, Seconds length) {
  const Config config{.dataplane = {.lcores = {cores().far}}};
  NodePair nodes(config, config);
  Worker& first = nodes[0].daemon().dataplane().workers().front();
  Worker& second = nodes[1].daemon().dataplane().workers().front();
  AppPair apps(nodes[0].socket_path(), nodes[1].socket_path(), load);

  Series rates;
  {
    const ParkedWorker parked(second);
    OtherCore far(first);
    const Contender ours = far.beside([&] { first.step(), second.step(); }, [&] { return two_nodes_slice(apps); });
    on_near_core([&] { rates = alternate(length, {ours}).front(); });
  }
  return {{"setup", "two-nodes"},
          {"protocol", facts(load.protocol).name},
          {"direction", load.echo ? "echo" : "one-way"},
          {"connections", load.connections},
          {"in_flight", load.in_flight},
          {"payload", load.payload},
          {"messages", apps.done()},
          {"messages_per_s", median(rates)},
          // By Little's law, which for a lone message gives its round trip.
          {"latency_us", 1e6 * std::min(load.connections * load.in_flight, AppPair::kMostInFlight) / median(rates)},
          {"errors", apps.errors()}};
}

}  // namespace

void add_two_nodes(Rows& rows) {
  const auto add = [&](const PairLoad& load, std::string_view shape) {
    rows.push_back({"rows",
                    fmt::format("two-nodes/{}/{}/{}/{}", facts(load.protocol).name, load.echo ? "echo" : "one-way",
                                shape, load.payload),
                    Seconds(1), [load](Seconds length) { return measure_two_nodes(load, length); }});
  };
  for (const Protocol protocol : kTransports) {
    for (const std::uint32_t payload : {64, 512}) {
      for (const bool echo : {false, true}) {
        add({protocol, 1024, 1, payload, echo}, "1024");
        add({protocol, 1, 32, payload, echo}, "1");
      }
    }
    add({protocol, 1, 1, 64, true}, "lone");
  }
}

}  // namespace triplane::bench
