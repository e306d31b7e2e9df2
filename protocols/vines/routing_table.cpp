#include "protocols/vines/routing_table.hpp"

#include <fmt/core.h>

namespace triplane::vines {
namespace {

InternetAddress network_key(std::uint32_t network) { return InternetAddress(NodeAddress{network, 0}); }

const RoutingTable::Entry* entry_in(const auto& table, InternetAddress key) {
  const auto found = table.find(key);
  return found == table.end() ? nullptr : &found->second;
}

}  // namespace

std::string to_text(InternetAddress address) {
  return fmt::format("{:08x}.{:04x}", address.network(), address.subnetwork());
}

bool RoutingTable::put(Table& table, InternetAddress key, const Route& route, bool awaited) {
  if (table.size() == kMaxEntries && !table.contains(key)) {
    if (!awaited) return false;
    table.erase(std::ranges::min_element(table, {}, [](const auto& entry) { return entry.second.heard_at; }));
  }
  const Entry* before = find(key);
  const bool changed = before != nullptr && before->route != route;
  table[key] = {route, host_.now()};
  if (changed) host_.routes_changed();
  return true;
}

bool RoutingTable::add_neighbour(InternetAddress node, const Route& route, bool awaited) {
  if (!put(neighbours_, node, route, awaited || node == default_router_)) return false;
  redirects_.erase(node);
  return true;
}

bool RoutingTable::add_redirect(InternetAddress node, const Route& route) {
  if (!put(redirects_, node, route, false)) return false;
  neighbours_.erase(node);
  host_.routes_changed();
  return true;
}

bool RoutingTable::offer_network(std::uint32_t network, const Route& route, bool awaited) {
  const Entry* known = entry_in(networks_, network_key(network));
  if (known != nullptr && known->route.next_hop != route.next_hop && known->route.cost <= route.cost) return true;
  return put(networks_, network_key(network), route, awaited);
}

void RoutingTable::withdraw_network(std::uint32_t network, Mac router) {
  const auto through_router = [&](const Table::value_type& entry) {
    return entry.first.network() == network && entry.second.route.next_hop == router && !entry.second.route.neighbour;
  };
  bool changed = false;
  for (Table* table : {&networks_, &redirects_}) {
    auto entry = table->lower_bound(network_key(network));
    while (entry != table->end() && entry->first.network() == network) {
      const bool goes = through_router(*entry);
      entry = goes ? table->erase(entry) : std::next(entry);
      changed = changed || goes;
    }
  }
  if (changed) host_.routes_changed();
}

void RoutingTable::expire(Instant cutoff) {
  std::size_t gone = 0;
  for (Table* table : {&neighbours_, &redirects_, &networks_}) {
    gone += std::erase_if(*table, [&](const auto& entry) { return entry.second.heard_at <= cutoff; });
  }
  if (gone != 0) host_.routes_changed();
}

const RoutingTable::Entry* RoutingTable::find(InternetAddress node) const {
  if (const Entry* redirect = entry_in(redirects_, node)) return redirect;
  if (const Entry* neighbour = entry_in(neighbours_, node)) return neighbour;
  return entry_in(networks_, network_key(node.network()));
}

std::optional<Route> RoutingTable::last_resort(InternetAddress node) const {
  const Entry* router = entry_in(neighbours_, InternetAddress(NodeAddress{node.network(), InternetAddress::kServer}));
  if (router == nullptr) router = entry_in(neighbours_, default_router_);
  if (router == nullptr) return std::nullopt;
  Route route = router->route;
  route.neighbour = false;
  return route;
}

std::optional<Route> RoutingTable::best(InternetAddress node) const {
  const Entry* entry = find(node);
  return entry != nullptr ? entry->route : last_resort(node);
}

void RoutingTable::report(NodeReport& report) const {
  const auto list = [&](const Table& table, std::vector<RouteEntry>& entries) {
    for (const auto& [key, entry] : table) {
      entries.push_back({key.subnetwork() == 0 ? fmt::format("{:08x}", key.network()) : to_text(key), entry.route,
                         host_.now() - entry.heard_at});
    }
  };
  list(neighbours_, report.neighbours);
  list(networks_, report.routes);
  list(redirects_, report.routes);
  if (default_router_.is_node()) report.details.emplace_back("router", to_text(default_router_));
}

}  // namespace triplane::vines
