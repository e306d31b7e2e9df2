// Two workers against one, and what it costs when a packet arrives on the other worker's queue. Each core also makes
// its own load and runs its own app.
#include <fmt/format.h>

#include "bench/driver/testbed.hpp"
#include "bench/rows/rows.hpp"

namespace triplane::bench {
namespace {

// One core's share: a worker, its queue, its app, and the peers whose connections it owns.
struct Share {
  Share(Target& target, const Workload& workload, unsigned index)
      : worker(target.worker(index)), nic(target.nic(index)), server(workload, on_worker(target, index)) {}

  static tp_attach_options on_worker(const Target& target, unsigned index) {
    tp_attach_options options = target.attachment();
    options.flags = TP_ATTACH_ONE_WORKER;
    options.worker = index;
    return options;
  }

  // Puts messages for `owner` on this core's queue.
  void offer(Share& owner) {
    if (owner.sent() - owner.received + kBatch <= kInFlight) owner.peers->send_blind(nic, owner.order->take(kBatch));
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
  explicit TwoWorkers(const Workload& workload)
      : target_({.lcores = {cores().near, cores().far}}), near_(target_, workload, 0), far_(target_, workload, 1) {
    Peers peers(workload, target_.port().mac());
    RoundRobin client = RoundRobin::of_all(workload.connections);
    for (std::uint64_t called = 0; called < workload.connections;) {
      called += peers.call(near_.nic, client.take(kBatch));
      insist("the connections did not all open", [&] {
        for (Share* share : {&near_, &far_}) peers.listen(share->nic), share->server.poll();
        return peers.opened() == called && near_.server.opened() + far_.server.opened() == called;
      });
    }
    for (Share* share : {&near_, &far_}) {
      share->peers = peers;
      share->order.emplace(share->server.connected());
    }
  }

  Figures measure(Seconds length) {
    OtherCore far_core(far_.worker);
    Series own_ns;
    Series passing_ns;
    Series taking_ns;
    const Contender one = [&] {
      const Outcome outcome = slice(far_core, near_, false);
      own_ns.push_back(outcome.near_ns);
      return outcome.rate;
    };
    const Contender two = [&] { return slice(far_core, near_, true).rate; };
    const Contender handed_off = [&] {
      const Outcome outcome = slice(far_core, far_, false);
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

  // The near core loads `owner`. The far core loads itself, or serves what it is handed, or rests: the two may be
  // threads of one physical core, where even idle polling would slow the near one and flatter the speed-up.
  Outcome slice(OtherCore& far_core, Share& owner, bool far_loads) {
    const std::uint64_t before = near_.sent() + far_.sent();
    near_.cycles = far_.cycles = 0;
    far_core.repeat([&] {
      if (!far_loads && &owner == &near_) return std::this_thread::sleep_for(1ms);
      if (far_loads) far_.offer(far_);
      far_.turn();
    });
    const Stopwatch watch;
    do {
      near_.offer(owner);
      near_.turn();
    } while (watch.elapsed() < kSlice);
    far_core.repeat([&] { far_.turn(); });
    insist("messages were lost",
           [&] { return near_.turn(), near_.received == near_.sent() && far_.received == far_.sent(); });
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
           Figures figures = TwoWorkers({{protocol}, 2048}).measure(length);
           figures.insert(figures.begin(), {"protocol", facts(protocol).name});
           return figures;
         }});
  }
}

}  // namespace triplane::bench
