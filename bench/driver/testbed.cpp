#include "bench/driver/testbed.hpp"

#include "bench/driver/timing.hpp"
#include "control/daemon/daemon.hpp"

namespace triplane::bench {
namespace {

Config target_config(const DataplaneSettings& settings, const RingLink& link, bool spreads_by_mac) {
  return {.dataplane = settings,
          .port = {.vdev = link.end(0).vdev, .spreads_by_mac = spreads_by_mac},
          .ipx = {.network = SpxCodec::node(0, {}).network, .framing = Framing::ethernet_ii},
          .appletalk = {.address = AdspCodec::node(0, {}).node_address()},
          .vines = {.address = SppCodec::node(0, {}).node_address()}};
}

DataplaneSettings on_far_core(DataplaneSettings settings) {
  settings.lcores = {cores().far};
  return settings;
}

std::uint64_t unaccounted(const Totals& sender, const Totals& receiver) {
  const auto [least, most] = std::minmax({sender.sent, sender.acknowledged, receiver.received});
  return most - least;
}

}  // namespace

Target::Target(const DataplaneSettings& settings, bool spreads_by_mac)
    : link_(static_cast<unsigned>(settings.lcores.size())), node_(target_config(settings, link_, spreads_by_mac)) {}

Worker& Target::worker(std::size_t index) { return node_.daemon().dataplane().workers()[index]; }
const Port& Target::port() { return node_.daemon().dataplane().port(); }
VirtualNic Target::nic(unsigned queue) { return {link_, queue, worker(queue).settings().pool}; }

Counters Target::counters() {
  Counters sum;
  for (const WorkerSnapshot& each : node_.daemon().dataplane().snapshots()) sum += each.counters;
  return sum;
}

Testbed::Testbed(const Workload& who, DataplaneSettings settings, std::uint32_t buffers)
    : workload(who),
      target(on_far_core(std::move(settings))),
      worker(target.worker()),
      nic(target.nic()),
      peers(who, target.port().mac()),
      server(who, target.attachment(buffers)),
      order(RoundRobin::of_all(who.connections)) {}

void Testbed::collect() {
  while (peers.listen(nic) == kBurst) continue;
  while (server.poll() != 0) continue;
}

void Testbed::open_all(const std::function<void()>& work) {
  std::vector<std::uint32_t> callers;
  for (std::uint32_t first = 0; first < workload.connections; first += kBatch) {
    callers.resize(std::min(kBatch, workload.connections - first));
    std::iota(callers.begin(), callers.end(), first);
    peers.call(nic, callers);
    insist("the connections did not all open", [&] {
      work();
      collect();
      return std::min(peers.opened(), server.opened()) > callers.back();
    });
  }
  work();
}

std::uint64_t Testbed::errors() const {
  return peers.totals().errors + server.totals().errors + unaccounted(peers.totals(), server.totals()) +
         unaccounted(server.totals(), peers.totals());
}

}  // namespace triplane::bench
