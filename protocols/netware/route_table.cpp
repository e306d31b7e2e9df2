#include "protocols/netware/route_table.hpp"

#include <fmt/core.h>

#include "protocols/netware/aging_map.hpp"
#include "protocols/netware/ipx.hpp"

namespace triplane::netware {
namespace {

// A sweep visits every network, so a crowd of routes that expire one by one shares a sweep.
constexpr Duration kShortestSweepInterval = 1s;

bool is_better(const Offer& one, const Offer& other) {
  return std::pair(one.route.cost, one.hops) < std::pair(other.route.cost, other.hops);
}

}  // namespace

template <class Edit>
void RouteTable::edit(std::uint32_t network, Edit apply) {
  const std::optional<Route> before = best(network);
  std::vector<Offer>& offers = networks_[network];
  apply(offers);
  if (offers.empty()) networks_.erase(network);
  if (before && before != best(network)) changed_ = true;
}

bool RouteTable::put(std::uint32_t network, const Offer& offer, bool wanted) {
  const bool reachable = offer.hops < kUnreachableHops;
  if (reachable && networks_.size() >= kMostNetworks && !networks_.contains(network)) {
    if (!wanted) return false;
    forget_older(networks_.begin()->first, kNever);
  }
  edit(network, [&](std::vector<Offer>& offers) {
    const auto last = std::ranges::find(offers, offer.route.next_hop, [](const Offer& o) { return o.route.next_hop; });
    // Of equal routers the first to be heard stays in use.
    if (last != offers.end() && reachable) {
      *last = offer;
    } else if (last != offers.end()) {
      offers.erase(last);
    } else if (reachable) {
      if (wanted && offers.size() == kMostRouters) offers.erase(std::ranges::min_element(offers, {}, &Offer::heard));
      offers.push_back(offer);
    }
    std::ranges::stable_sort(offers, is_better);
    if (offers.size() > kMostRouters) offers.pop_back();
  });
  next_sweep_ = std::min(next_sweep_, offer.heard + kLifetime);
  return true;
}

void RouteTable::forget_older(std::uint32_t network, Instant oldest_kept) {
  edit(network, [&](std::vector<Offer>& offers) {
    std::erase_if(offers, [&](const Offer& offer) { return offer.heard < oldest_kept; });
  });
}

Instant RouteTable::expire(Instant now) {
  if (now < next_sweep_) return next_sweep_;
  for (auto next = networks_.begin(); next != networks_.end();) forget_older((next++)->first, now - kLifetime + 1us);
  next_sweep_ = kNever;
  for (const auto& [network, offers] : networks_) {
    for (const Offer& offer : offers) next_sweep_ = std::min(next_sweep_, offer.heard + kLifetime);
  }
  next_sweep_ = std::max(next_sweep_, now + kShortestSweepInterval);
  return next_sweep_;
}

std::optional<Route> RouteTable::best(std::uint32_t network) const {
  const auto found = networks_.find(network);
  return found == networks_.end() ? std::nullopt : std::optional(found->second.front().route);
}

std::vector<RouteEntry> RouteTable::report(Instant now) const {
  std::vector<RouteEntry> entries;
  for (const auto& [network, offers] : networks_) {
    const std::string name = network == kDefaultRoute ? "default" : fmt::format("{:08x}", network);
    entries.push_back({name, offers.front().route, now - offers.front().heard});
  }
  return entries;
}

}  // namespace triplane::netware
