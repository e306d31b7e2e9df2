// Connections a second: peers call, and the app accepts each and closes it at once.
#include <fmt/format.h>

#include "bench/driver/tcp.hpp"
#include "bench/driver/testbed.hpp"
#include "bench/rows/rows.hpp"

namespace triplane::bench {
namespace {

double churn_slice(Testbed& testbed) {
  const std::uint64_t before = testbed.server.closed();
  std::uint64_t called = before;
  const auto ended = [&] { return std::min(testbed.peers.closed(), testbed.server.closed()); };
  const Stopwatch watch;
  do {
    if (called - ended() + kBurst <= kInFlight) called += testbed.peers.call(testbed.nic, testbed.order.take(kBurst));
    testbed.collect();
  } while (watch.elapsed() < kSlice);
  insist("connections did not end", [&] {
    testbed.collect();
    return ended() == called;
  });
  return watch.rate_of(called - before);
}

Figures measure_churn(Protocol protocol, Seconds length) {
  // A closed connection's ID rests for 100 ms. TCP's slice is the pause in which that time passes.
  constexpr Seconds kTcpSlice{0.1};
  Testbed testbed({{protocol}, 16'384});
  testbed.server.close_on_connect();
  TcpChurn tcp;
  OtherCore far(testbed.worker);
  std::vector<Series> rates;
  on_near_core([&] {
    rates = alternate(length, {far.beside(stepping(testbed.worker), [&] { return churn_slice(testbed); }),
                               far.beside([&] { tcp.serve(); }, [&] { return tcp.slice(kTcpSlice); })});
  });
  return {{"protocol", facts(protocol).name},
          {"connections_per_s", median(rates[0])},
          {"tcp_connections_per_s", median(rates[1])},
          {"tcp_ratio", median_ratio(rates[0], rates[1])},
          {"errors", testbed.errors()}};
}

}  // namespace

// IPC has no row, because apps neither open nor close its connections.
void add_churn(Rows& rows) {
  for (const Protocol protocol : {Protocol::spx, Protocol::adsp, Protocol::spp}) {
    rows.push_back({"churn", fmt::format("churn/{}", facts(protocol).name), Seconds(3),
                    [protocol](Seconds length) { return measure_churn(protocol, length); }});
  }
}

}  // namespace triplane::bench
