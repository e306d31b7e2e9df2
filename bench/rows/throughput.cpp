// Messages a second over many connections, as a share of the limit: the same port and driver, with a worker that only
// swaps MAC addresses.
#include <fmt/format.h>

#include "bench/driver/tcp.hpp"
#include "bench/driver/testbed.hpp"
#include "bench/rows/rows.hpp"

namespace triplane::bench {
namespace {

enum class Setup : std::uint8_t { worker, lossy, end_to_end };
enum class Work : std::uint8_t { receive, send };

struct Load {
  Setup setup;
  Work direction;
  Workload workload;

  [[nodiscard]] std::string_view setup_name() const {
    return setup == Setup::worker ? "worker" : setup == Setup::lossy ? "lossy" : "end-to-end";
  }
  [[nodiscard]] std::string_view direction_name() const { return direction == Work::receive ? "receive" : "send"; }
};

// The real thing.
struct Stack {
  Testbed& testbed;
  Work direction;

  [[nodiscard]] const Totals& sender() const {
    return direction == Work::receive ? testbed.peers.totals() : testbed.server.totals();
  }
  [[nodiscard]] const Totals& receiver() const {
    return direction == Work::receive ? testbed.server.totals() : testbed.peers.totals();
  }

  void offer(unsigned most) {
    direction == Work::receive ? testbed.peers.send(testbed.nic, testbed.order.take(most))
                               : testbed.server.send(testbed.order.take(most));
  }
  void collect() { testbed.collect(); }
  // What a lossy link has lost is sent again in the next slice.
  [[nodiscard]] bool drains() const { return testbed.workload.loss_percent == 0; }
  // scripts/bench-instructions finds this function by its name.
  [[gnu::noinline]] void measured_passes() { testbed.run_worker(); }
};

// The limit has peers of its own, so that the real ones keep their sequence numbers.
struct Limit {
  Testbed& testbed;
  Peers peers{{testbed.workload.protocols, testbed.workload.connections, testbed.workload.payload},
              testbed.target.port().mac()};
  std::uint16_t port = testbed.target.port().id();

  [[nodiscard]] const Totals& sender() const { return peers.totals(); }
  [[nodiscard]] const Totals& receiver() const { return peers.totals(); }

  void offer(unsigned most) { peers.send_blind(testbed.nic, testbed.order.take(most)); }
  void collect() {
    while (peers.listen_to_mirror(testbed.nic) == kBurst) continue;
  }
  [[nodiscard]] static bool drains() { return true; }
  void measured_passes() const {
    while (swap_addresses(port) != 0) continue;
  }

  static unsigned swap_addresses(std::uint16_t port) {
    Burst burst;
    const std::uint16_t count = rte_eth_rx_burst(port, 0, burst.data(), kBurst);
    if (count == 0) return 0;
    const std::span frames(burst.data(), count);
    VirtualNic::prefetch_frames(frames);
    for (rte_mbuf* frame : frames) {
      auto* header = rte_pktmbuf_mtod(frame, rte_ether_hdr*);
      std::swap(header->dst_addr, header->src_addr);
    }
    const std::uint16_t sent = rte_eth_tx_burst(port, 0, burst.data(), count);
    rte_pktmbuf_free_bulk(burst.data() + sent, count - sent);
    return count;
  }
};

template <class Side>
std::uint64_t unfinished(const Side& side) {
  return side.sender().sent - std::min(side.sender().acknowledged, side.receiver().received);
}

// Driver and worker take turns on one core, and only the worker's time counts.
template <class Side>
double shared_core_slice(Side& side) {
  const std::uint64_t before = side.sender().sent;
  std::uint64_t cycles = 0;
  const auto work = [&] {
    const std::uint64_t start = rte_rdtsc();
    side.measured_passes();
    cycles += rte_rdtsc() - start;
    side.collect();
  };
  const Stopwatch watch;
  do {
    side.offer(kBatch);
    work();
  } while (watch.elapsed() < kSlice);
  insist("messages were lost", [&] {
    work();
    return unfinished(side) == 0 || !side.drains();
  });
  return static_cast<double>(side.sender().sent - before) * static_cast<double>(rte_get_tsc_hz()) /
         static_cast<double>(cycles);
}

template <class Side>
double own_core_slice(Side& side) {
  const std::uint64_t before = side.sender().sent;
  const Stopwatch watch;
  do {
    if (unfinished(side) + kBurst <= kInFlight) side.offer(kBurst);
    side.collect();
  } while (watch.elapsed() < kSlice);
  insist("messages were lost", [&] {
    side.collect();
    return unfinished(side) == 0;
  });
  return watch.rate_of(side.sender().sent - before);
}

Figures measure_throughput(const Load& load, Seconds length) {
  Testbed testbed(load.workload);
  Stack stack{testbed, load.direction};
  Limit limit{testbed};
  testbed.open_all();

  std::vector<Series> rates;
  std::uint64_t tcp_errors = 0;
  if (load.setup != Setup::end_to_end) {
    take_over(testbed.worker, [&] {
      rates = alternate(length, {[&] { return shared_core_slice(stack); }, [&] { return shared_core_slice(limit); }});
      insist("messages were lost", [&] {
        testbed.peers.resend(testbed.nic);
        return testbed.run_worker(), testbed.collect(), unfinished(stack) == 0;
      });
    });
  } else {
    TcpMessages tcp(load.workload.connections, load.workload.payload, TcpMessages::Answer::one_byte);
    OtherCore far(testbed.worker);
    const Contender ours = far.beside(stepping(testbed.worker), [&] { return own_core_slice(stack); });
    const Contender bare =
        far.beside([port = limit.port] { Limit::swap_addresses(port); }, [&] { return own_core_slice(limit); });
    const Contender kernel = far.beside([&] { tcp.serve(); }, [&] { return tcp.slice(); });
    on_near_core([&] { rates = alternate(length, {ours, bare, kernel}); });
    tcp_errors = tcp.errors();
  }

  Figures figures{{"setup", load.setup_name()},         {"protocol", load.workload.name()},
                  {"direction", load.direction_name()}, {"connections", load.workload.connections},
                  {"payload", load.workload.payload},   {"messages", stack.sender().sent},
                  {"messages_per_s", median(rates[0])}, {"limit_ratio", median_ratio(rates[0], rates[1])}};
  if (load.setup == Setup::end_to_end) figures.push_back({"tcp_ratio", median_ratio(rates[0], rates[2])});
  figures.push_back({"errors", testbed.errors() + limit.peers.totals().errors + tcp_errors});
  return figures;
}

// scripts/bench-instructions finds this function by its name.
[[gnu::noinline]] void counted_rounds(Stack& stack, unsigned rounds) {
  for (unsigned round = 0; round < rounds; ++round) {
    stack.offer(kBatch);
    for (int turn = 0; turn < 2; ++turn) stack.measured_passes(), stack.collect();
  }
}

Figures count_messages(const Load& load) {
  Testbed testbed(load.workload);
  Stack stack{testbed, load.direction};
  take_over(testbed.worker, [&] {
    testbed.virtual_time = testbed.worker.now();
    testbed.open_all([&] { testbed.run_worker(); });
    counted_rounds(stack, std::max(400U, 4 * load.workload.connections / kBatch));
  });
  return {{"setup", load.setup_name()},
          {"protocol", load.workload.name()},
          {"direction", load.direction_name()},
          {"messages", stack.sender().sent},
          {"errors", testbed.errors()}};
}

// The most that one packet carries in a 1,500-byte frame.
std::uint32_t full_payload(Protocol protocol) {
  if (protocol == Protocol::spx) return kMaxLinkPayload - spx::kHeader;
  return protocol == Protocol::adsp ? adsp::kMaxData : vines::kMaxPayload;
}

}  // namespace

void add_throughput(Rows& rows) {
  const auto add = [&](std::string_view table, const Load& load, bool quick) {
    rows.push_back({table,
                    fmt::format("{}/{}/{}/{}/{}", load.setup_name(), load.workload.name(), load.direction_name(),
                                load.workload.connections, load.workload.payload),
                    Seconds(load.setup == Setup::end_to_end ? 3 : 1.5),
                    [load](Seconds length) { return measure_throughput(load, length); }, quick});
    if (load.setup == Setup::worker) rows.back().count = [load] { return count_messages(load); };
  };
  for (const Protocol protocol : kTransports) {
    add("rows", {Setup::worker, Work::receive, {{protocol}}}, true);
    add("rows", {Setup::worker, Work::receive, {{protocol}, 1024, 534}}, true);
    add("rows", {Setup::worker, Work::receive, {{protocol}, 1024, full_payload(protocol)}}, false);
    add("rows", {Setup::worker, Work::receive, {{protocol}, 60'000}}, true);
    add("rows", {Setup::worker, Work::send, {{protocol}}}, true);
  }
  for (const Protocol protocol : kTransports)
    add("rows", {Setup::lossy, Work::receive, {{protocol}, 1024, 64, 1}}, false);
  for (const Protocol protocol : kTransports) {
    add("rows", {Setup::end_to_end, Work::receive, {{protocol}}}, true);
    add("rows", {Setup::end_to_end, Work::receive, {{protocol}, 1024, full_payload(protocol)}}, false);
  }
  const Workload mixed{{kTransports.begin(), kTransports.end()}};
  add("mixed", {Setup::worker, Work::receive, mixed}, false);
  add("mixed", {Setup::worker, Work::send, mixed}, false);
  add("mixed", {Setup::end_to_end, Work::receive, mixed}, false);
}

}  // namespace triplane::bench
