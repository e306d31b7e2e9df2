// The time from a peer's message to the app's answer reaching that peer, on one connection.
#include <fmt/format.h>

#include "bench/driver/rig.hpp"
#include "bench/driver/tcp.hpp"
#include "bench/parts/parts.hpp"

namespace triplane::bench {
namespace {

// The message passes through the worker on its way to the app, and the answer on its way back.
double round_trip(Rig& rig) {
  constexpr std::array<std::uint32_t, 1> kOnly{0};
  const Tally& peer = rig.peers.tally();
  const Tally& app = rig.server.tally();
  const Stopwatch watch;
  rig.peers.send(rig.cable, kOnly);
  insist("a message was lost", [&] { return rig.server.poll(), app.received == peer.sent; });
  rig.server.send(kOnly);
  insist("an answer was lost", [&] { return rig.peers.listen(rig.cable), peer.received == app.sent; });
  const double microseconds = watch.elapsed().count() * 1e6;
  insist("an acknowledgment was lost", [&] {
    rig.collect();
    return peer.acknowledged == peer.sent && app.acknowledged == app.sent;
  });
  return microseconds;
}

// A contender whose result is a slice's median, and which keeps every sample.
Contender sampler(Series& all, std::function<double()> sample) {
  return [&all, sample = std::move(sample)] {
    Series slice;
    for (const Stopwatch watch; slice.empty() || watch.elapsed() < kSlice;) slice.push_back(sample());
    all.insert(all.end(), slice.begin(), slice.end());
    return median(slice);
  };
}

Figures measure_round_trip(Protocol protocol, Seconds length) {
  Rig rig({{protocol}, 1});
  rig.open_all();
  TcpMessages tcp(1, rig.population.payload, TcpMessages::Answer::echo);
  FarCore far(rig.worker);
  Series ours;
  Series kernel;
  std::vector<Series> medians;
  on_near_core([&] {
    medians = alternate(length, {far.beside(stepping(rig.worker), sampler(ours, [&] { return round_trip(rig); })),
                                 far.beside([&] { tcp.serve(); }, sampler(kernel, [&] { return tcp.round_trip(); }))});
  });
  return {{"protocol", facts(protocol).name},        {"median_us", median(ours)},
          {"p99_us", percentile(ours, 99)},          {"p999_us", percentile(ours, 99.9)},
          {"tcp_median_us", median(kernel)},         {"tcp_p99_us", percentile(kernel, 99)},
          {"tcp_p999_us", percentile(kernel, 99.9)}, {"tcp_ratio", median_ratio(medians[0], medians[1])},
          {"errors", rig.errors() + tcp.errors()}};
}

}  // namespace

void add_round_trips(Rows& rows) {
  for (const Protocol protocol : kTransports) {
    rows.push_back({"round_trip", fmt::format("round-trip/{}", facts(protocol).name), Seconds(3),
                    [protocol](Seconds length) { return measure_round_trip(protocol, length); }});
  }
}

}  // namespace triplane::bench
