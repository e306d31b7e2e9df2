// Two workers against one, with frames spread by their owner or by MAC address alone, and what it costs when one
// arrives on the other worker's queue. Each core also makes its own load and runs its own app.
#include <fmt/format.h>

#include "bench/driver/testbed.hpp"
#include "bench/rows/rows.hpp"

namespace triplane::bench {
namespace {

// How the driver picks each frame's queue, and who opens the connections.
enum class Spread : std::uint8_t { by_owner, callers_by_mac, opens_by_mac };

constexpr std::uint32_t kOpensAtOnce = 64;

// As a NIC's hash, which the node does not know.
unsigned queue_of(std::uint32_t peer) { return peer_mac(peer).value * 0xff51'afd7'ed55'8ccd >> 63; }

// One core's share: a worker, its queue, its app, and the peers whose connections it owns.
struct Share {
  Share(Target& target, const Workload& workload, unsigned index, Spread spread)
      : worker(target.worker(index)),
        nic(target.nic(index)),
        // An app that calls leaves it to the library which worker does. Two can share an IPC port only by worker.
        server(workload,
               spread == Spread::opens_by_mac && facts(workload.protocols[0]).connected ? target.attachment()
                                                                                        : on_worker(target, index),
               spread != Spread::opens_by_mac || !facts(workload.protocols[0]).connected) {}

  static tp_attach_options on_worker(const Target& target, unsigned index) {
    tp_attach_options options = target.attachment();
    options.flags = TP_ATTACH_ONE_WORKER;
    options.worker = index;
    return options;
  }

  // Puts messages from the peers of `senders` on this core's queue.
  void offer(Share& senders) {
    if (senders.sent() + kBatch <= senders.received + kInFlight)
      senders.peers->send_blind(nic, senders.order->take(kBatch));
  }

  void turn() {
    for (std::uint64_t start = rte_rdtsc(); worker.step() == Pass::worked;) {
      cycles += rte_rdtsc() - start;
      start = rte_rdtsc();
    }
    while (nic.receive([](Bytes /*acknowledgment*/) {}) == kBurst) continue;
    while (server.poll() != 0) continue;
    received = server.totals().received;
  }

  [[nodiscard]] std::uint64_t sent() const { return peers->totals().sent; }

  Worker& worker;
  VirtualNic nic;
  Server server;
  std::optional<Peers> peers;
  std::optional<RoundRobin> order;
  std::uint64_t cycles = 0;
  alignas(kSharingDistance) std::atomic<std::uint64_t> received = 0;
};

class TwoWorkers {
 public:
  TwoWorkers(const Workload& workload, Spread spread)
      : target_({.lcores = {cores().near, cores().far}}, spread != Spread::by_owner),
        near_(target_, workload, 0, spread),
        far_(target_, workload, 1, spread) {
    Peers peers(workload, target_.port().mac());
    std::array<std::vector<std::uint32_t>, 2> on_queue;
    for (std::uint32_t first = 0; first < workload.connections; first += kOpensAtOnce) {
      std::array<std::vector<std::uint32_t>, 2> batch;
      for (std::uint32_t index = first; index < first + kOpensAtOnce; ++index) {
        const unsigned queue = spread == Spread::by_owner ? 0 : queue_of(index);
        batch.at(queue).push_back(index);
        on_queue.at(queue).push_back(index);
      }
      open(peers, batch[0], near_, spread, workload.protocols[0]);
      open(peers, batch[1], far_, spread, workload.protocols[0]);
    }
    near_.peers = far_.peers = peers;
    near_.order.emplace(spread == Spread::by_owner ? near_.server.connected() : on_queue[0]);
    far_.order.emplace(spread == Spread::by_owner ? far_.server.connected() : on_queue[1]);
  }

  // The share of frames that changed worker counts the opening too.
  Figures measure_spreading(Seconds length) {
    std::vector<Series> rates;
    {
      OtherCore far_core(far_.worker);
      const Contender one = [&] { return alone(far_core).rate; };
      const Contender two = [&] { return slice(far_core, &near_, true).rate; };
      take_over(near_.worker, [&] { rates = alternate(length, {one, two}); });
    }
    const Counters counters = target_.counters();
    return {{"one_worker_per_s", median(rates[0])},
            {"two_workers_per_s", median(rates[1])},
            {"speed_up", median_ratio(rates[1], rates[0])},
            {"handed_off_percent", 100.0 * static_cast<double>(counters[Counter::frames_handed_off]) /
                                       static_cast<double>(counters[Counter::frames_received])},
            {"errors", near_.server.totals().errors + far_.server.totals().errors}};
  }

  Figures measure(Seconds length) {
    OtherCore far_core(far_.worker);
    Series own_ns;
    Series passing_ns;
    Series taking_ns;
    const Contender one = [&] {
      const Outcome outcome = alone(far_core);
      own_ns.push_back(outcome.near_ns);
      return outcome.rate;
    };
    const Contender two = [&] { return slice(far_core, &near_, true).rate; };
    const Contender handed_off = [&] {
      const Outcome outcome = slice(far_core, &far_, false);
      passing_ns.push_back(outcome.near_ns);
      taking_ns.push_back(outcome.far_ns);
      return outcome.rate;
    };
    std::vector<Series> rates;
    take_over(near_.worker, [&] { rates = alternate(length, {one, two, handed_off}); });
    return {{"one_worker_per_s", median(rates[0])},
            {"two_workers_per_s", median(rates[1])},
            {"speed_up", median_ratio(rates[1], rates[0])},
            {"own_ns", median(own_ns)},
            {"passing_ns", median(passing_ns)},
            {"taking_ns", median(taking_ns)},
            {"errors", near_.server.totals().errors + far_.server.totals().errors}};
  }

 private:
  struct Outcome {
    double rate;
    double near_ns;  // Of the worker's time, for a message.
    double far_ns;
  };

  // Everything that these peers send comes to this share's queue.
  void open(Peers& peers, Peers::Indices batch, Share& share, Spread spread, Protocol protocol) {
    const std::uint64_t total = peers.opened() + batch.size();
    if (spread == Spread::opens_by_mac) {
      peers.await_call(share.nic, batch);
      insist("a datagram was lost", [&] { return target_.counters()[Drop::no_listener] == total; });
      share.server.call(batch, protocol);
    } else {
      peers.call(share.nic, batch);
    }
    insist("the connections did not all open", [&] {
      for (Share* each : {&near_, &far_}) peers.listen(each->nic, share.nic), each->server.poll();
      return peers.opened() == total && near_.server.opened() + far_.server.opened() == total;
    });
  }

  // The mean of each core by itself, since the two need not be equally fast.
  Outcome alone(OtherCore& far_core) {
    const Outcome near = slice(far_core, &near_, false);
    const Outcome far = slice(far_core, nullptr, true);
    return {(near.rate + far.rate) / 2, (near.near_ns + far.far_ns) / 2, 0};
  }

  // The near core loads `owner`, if any. The far core loads itself, or serves what it is handed. One with no work
  // rests: the two may be threads of one physical core, where even idle polling would slow the other and flatter the
  // speed-up.
  Outcome slice(OtherCore& far_core, Share* owner, bool far_loads) {
    const std::uint64_t before = near_.sent() + far_.sent();
    near_.cycles = far_.cycles = 0;
    far_core.repeat([&] {
      if (!far_loads && owner == &near_) return std::this_thread::sleep_for(1ms);
      if (far_loads) far_.offer(far_);
      far_.turn();
    });
    const Stopwatch watch;
    if (owner == nullptr) std::this_thread::sleep_for(kSlice);
    while (owner != nullptr && watch.elapsed() < kSlice) {
      near_.offer(*owner);
      near_.turn();
    }
    far_core.repeat([&] { far_.turn(); });
    insist("messages were lost",
           [&] { return near_.turn(), near_.received + far_.received == near_.sent() + far_.sent(); });
    const std::uint64_t messages = near_.sent() + far_.sent() - before;
    const double rate = watch.rate_of(messages);
    far_core.repeat([] {});
    const double nanoseconds_each = 1e9 / static_cast<double>(rte_get_tsc_hz()) / static_cast<double>(messages);
    return {rate, static_cast<double>(near_.cycles) * nanoseconds_each,
            static_cast<double>(far_.cycles) * nanoseconds_each};
  }

  Target target_;
  Share near_;
  Share far_;
};

}  // namespace

void add_steering(Rows& rows) {
  for (const Protocol protocol : kTransports) {
    rows.push_back(
        {"steering", fmt::format("steering/{}", facts(protocol).name), Seconds(3), [protocol](Seconds length) {
           Figures figures = TwoWorkers({{protocol}, 2048}, Spread::by_owner).measure(length);
           figures.insert(figures.begin(), {"protocol", facts(protocol).name});
           return figures;
         }});
  }
  for (const Protocol protocol : kTransports) {
    for (const Spread spread : {Spread::callers_by_mac, Spread::opens_by_mac}) {
      const std::string_view opened_by = spread == Spread::callers_by_mac ? "callers" : "us";
      const auto measure = [=](Seconds length) {
        Figures figures = TwoWorkers({{protocol}, 2048}, spread).measure_spreading(length);
        figures.insert(figures.begin(), {{"protocol", facts(protocol).name}, {"opened_by", opened_by}});
        return figures;
      };
      rows.push_back(
          {"spreading", fmt::format("spreading/{}/{}", facts(protocol).name, opened_by), Seconds(2), measure});
    }
  }
}

}  // namespace triplane::bench
