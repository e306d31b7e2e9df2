#include "bench/driver/rig.hpp"

#include "bench/driver/timing.hpp"
#include "control/daemon/daemon.hpp"

namespace triplane::bench {
namespace {

Config target_config(const DataplaneSettings& settings, const RingLink& link) {
  return {.dataplane = settings,
          .port = link.end(0),
          .ipx = {.network = SpxDialect::node(0, {}).network, .framing = Framing::ethernet_ii},
          .appletalk = {.address = AdspDialect::node(0, {}).host()},
          .vines = {.address = SppDialect::node(0, {}).host()}};
}

DataplaneSettings on_far_core(DataplaneSettings settings) {
  settings.lcores = {cores().far};
  return settings;
}

std::uint64_t astray(const Tally& sender, const Tally& receiver) {
  const auto [least, most] = std::minmax({sender.sent, sender.acknowledged, receiver.received});
  return most - least;
}

}  // namespace

Target::Target(const DataplaneSettings& settings)
    : link_(static_cast<unsigned>(settings.lcores.size())), node_(target_config(settings, link_)) {}

Worker& Target::worker(std::size_t index) { return node_.daemon().dataplane().workers()[index]; }
const Port& Target::port() { return node_.daemon().dataplane().port(); }
Cable Target::cable(unsigned queue) { return {link_, queue, worker(queue).settings().pool}; }

Rig::Rig(const Population& who, DataplaneSettings settings, std::uint32_t buffers)
    : population(who),
      target(on_far_core(std::move(settings))),
      worker(target.worker()),
      cable(target.cable()),
      peers(who, target.port().mac()),
      server(who, target.attachment(buffers)),
      rota(Rota::of_all(who.connections)) {}

void Rig::collect() {
  while (peers.listen(cable) == kBurst) continue;
  while (server.poll() != 0) continue;
}

void Rig::open_all(const std::function<void()>& work) {
  std::vector<std::uint32_t> callers;
  for (std::uint32_t first = 0; first < population.connections; first += kBatch) {
    callers.resize(std::min(kBatch, population.connections - first));
    std::iota(callers.begin(), callers.end(), first);
    peers.call(cable, callers);
    insist("the connections did not all open", [&] {
      work();
      collect();
      return std::min(peers.opened(), server.opened()) > callers.back();
    });
  }
  work();
}

std::uint64_t Rig::errors() const {
  return peers.tally().errors + server.tally().errors + astray(peers.tally(), server.tally()) +
         astray(server.tally(), peers.tally());
}

}  // namespace triplane::bench
