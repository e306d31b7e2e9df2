#include "control/daemon/networks.hpp"

#include "protocols/appletalk/node.hpp"
#include "protocols/netware/node.hpp"
#include "protocols/vines/node.hpp"

namespace triplane {

Networks::Networks(const Config& config, Dataplane& dataplane, const Log& log) : dataplane_(dataplane) {
  const auto enable = [&](Network network, const auto& section) {
    if (!section.enabled) return;
    const auto make = [&](NodeHost& host) {
      return make_node(section, host, dataplane.port().mac(), dataplane.port().mtu());
    };
    controls_[static_cast<std::size_t>(network)] =
        std::make_unique<NetworkControl>(network, make, dataplane, counters_, log);
  };
  enable(Network::netware, config.ipx);
  enable(Network::appletalk, config.appletalk);
  enable(Network::vines, config.vines);
}

bool Networks::settled() const {
  return std::ranges::all_of(controls_, [](const auto& each) { return !each || each->node().settled(); });
}

void Networks::rejoin(Mac mac, std::uint16_t mtu) {
  for (const auto& control : controls_) {
    if (control) control->node().rejoin(mac, mtu);
  }
}

void Networks::receive(Bytes frame) {
  const auto link = parse_link(frame);
  if (NetworkControl* control = link ? find(link->network()) : nullptr) return control->node().receive(*link);
  ++counters_[Drop::network_down];
}

bool Networks::take_from_workers() {
  constexpr unsigned kBudget = 1024;
  unsigned taken = 0;
  std::uint32_t worker = 0;
  for (WorkerRings& links : dataplane_.handoff().workers) {
    taken += links.frames_for_node.drain(kBudget, [this](const FrameCopy& copy) {
      receive({copy.bytes.data(), copy.size});
    });
    // A network that is disabled has no sessions, so nobody waits for an answer from it.
    taken += links.route_messages.drain(kBudget, [&](const RouteMessage& note) {
      if (NetworkControl* control = find(note.network)) control->take_route_message(worker, note);
    });
    ++worker;
  }
  return taken != 0;
}

Instant Networks::tick() {
  Instant next = kNever;
  bool regroup = false;
  for (const auto& control : controls_) {
    if (!control) continue;
    next = std::min(next, control->tick());
    regroup |= control->groups_changed();
  }
  if (!regroup) return next;

  std::vector<Mac> groups;
  for (const auto& control : controls_) {
    if (control) groups.insert(groups.end(), control->groups().begin(), control->groups().end());
  }
  dataplane_.port().set_groups(groups);
  return next;
}

}  // namespace triplane
