// The time from a peer's message to the app's answer reaching that peer, on one connection.
#include <fmt/format.h>

#include "bench/driver/tcp.hpp"
#include "bench/driver/testbed.hpp"
#include "bench/rows/rows.hpp"

namespace triplane::bench {
namespace {

// The message passes through the worker on its way to the app, and the answer on its way back.
double round_trip(Testbed& testbed) {
  constexpr std::array<std::uint32_t, 1> kOnly{0};
  const Totals& peer = testbed.peers.totals();
  const Totals& app = testbed.server.totals();
  const Stopwatch watch;
  testbed.peers.send(testbed.nic, kOnly);
  insist("a message was lost", [&] { return testbed.server.poll(), app.received == peer.sent; });
  testbed.server.send(kOnly);
  insist("an answer was lost", [&] { return testbed.peers.listen(testbed.nic), peer.received == app.sent; });
  const double microseconds = watch.elapsed().count() * 1e6;
  insist("an acknowledgment was lost", [&] {
    testbed.collect();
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
  Testbed testbed({{protocol}, 1});
  testbed.open_all();
  TcpMessages tcp(1, testbed.workload.payload, TcpMessages::Answer::echo);
  OtherCore far(testbed.worker);
  Series ours;
  Series kernel;
  std::vector<Series> medians;
  on_near_core([&] {
    medians =
        alternate(length, {far.beside(stepping(testbed.worker), sampler(ours, [&] { return round_trip(testbed); })),
                           far.beside([&] { tcp.serve(); }, sampler(kernel, [&] { return tcp.round_trip(); }))});
  });
  return {{"protocol", facts(protocol).name},         {"median_us", median(ours)},
          {"p99_us", percentile(ours, 99)},           {"p999_us", percentile(ours, 99.9)},
          {"tcp_median_us", median(kernel)},          {"tcp_p99_us", percentile(kernel, 99)},
          {"tcp_p999_us", percentile(kernel, 99.9)},  {"tcp_ratio", median_ratio(medians[0], medians[1])},
          {"errors", testbed.errors() + tcp.errors()}};
}

}  // namespace

void add_round_trips(Rows& rows) {
  for (const Protocol protocol : kTransports) {
    rows.push_back({"round_trip", fmt::format("round-trip/{}", facts(protocol).name), Seconds(3),
                    [protocol](Seconds length) { return measure_round_trip(protocol, length); }});
  }
}

}  // namespace triplane::bench
