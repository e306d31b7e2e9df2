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
    housekeepers_[static_cast<std::size_t>(network)] =
        std::make_unique<Housekeeper>(network, make, dataplane, counters_, log);
  };
  enable(Network::netware, config.ipx);
  enable(Network::appletalk, config.appletalk);
  enable(Network::vines, config.vines);
}

bool Networks::settled() const {
  return std::ranges::all_of(housekeepers_, [](const auto& each) { return !each || each->node().settled(); });
}

void Networks::receive(Bytes frame) {
  const auto link = parse_link(frame);
  if (Housekeeper* housekeeper = link ? find(link->network()) : nullptr) return housekeeper->node().receive(*link);
  ++counters_[Drop::network_down];
}

bool Networks::take_from_workers() {
  constexpr unsigned kBudget = 1024;
  unsigned taken = 0;
  std::uint32_t worker = 0;
  for (WorkerLinks& links : dataplane_.fabric().workers) {
    taken += links.frames_for_node.drain(kBudget, [this](const FrameCopy& copy) {
      receive({copy.bytes.data(), copy.size});
    });
    // A network that is disabled has no sessions, so nobody waits for an answer from it.
    taken += links.route_notes.drain(kBudget, [&](const RouteNote& note) {
      if (Housekeeper* housekeeper = find(note.network)) housekeeper->take_note(worker, note);
    });
    ++worker;
  }
  return taken != 0;
}

Instant Networks::tick() {
  Instant next = kNever;
  bool regroup = false;
  for (const auto& housekeeper : housekeepers_) {
    if (!housekeeper) continue;
    next = std::min(next, housekeeper->tick());
    regroup |= housekeeper->groups_changed();
  }
  if (!regroup) return next;

  std::vector<Mac> groups;
  for (const auto& housekeeper : housekeepers_) {
    if (housekeeper) groups.insert(groups.end(), housekeeper->groups().begin(), housekeeper->groups().end());
  }
  dataplane_.port().set_groups(groups);
  return next;
}

}  // namespace triplane
