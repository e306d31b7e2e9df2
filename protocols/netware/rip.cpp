#include "protocols/netware/rip.hpp"

#include <fmt/core.h>

namespace triplane::netware {
namespace {

constexpr std::uint16_t kRipRequest = 1;
constexpr std::uint16_t kRipResponse = 2;
constexpr std::size_t kRipOperation = 2;
constexpr std::size_t kRipEntry = 8;

constexpr int kRipTries = 5;
constexpr Duration kRipInterval = 500ms;
// After one router has answered, the others have this long to offer something better.
constexpr Duration kRipGathering = kTick;

}  // namespace

void Rip::start() { ask(kAllNetworks, queries_[kAllNetworks] = {.began = host_.now(), .tries_left = kRipTries}); }

Instant Rip::tick() {
  const Instant now = host_.now();
  Instant next = std::min(routes_.expire(now), ways_back_.expire(now));
  std::vector<std::uint32_t> over;
  for (auto& [network, query] : queries_) {
    if (now >= query.due && (query.answered || query.tries_left == 0)) {
      over.push_back(network);
      continue;
    }
    if (now >= query.due) ask(network, query);
    next = std::min(next, query.due);
  }
  for (const std::uint32_t network : over) conclude(network);
  if (routes_.take_change()) host_.routes_changed();
  return next;
}

void Rip::receive(const IpxPacket& packet) {
  const Bytes payload = packet.payload();
  if (payload.size() < kRipOperation + kRipEntry) return host_.drop(Drop::truncated);
  const std::uint16_t operation = load16(payload.data());
  if (operation == kRipRequest) return;
  if (operation != kRipResponse) return host_.drop(Drop::malformed);
  const Mac router{packet.source().node};
  if (router.is_group() || router == segment_.station().mac) return host_.drop(Drop::bad_source);
  if (!segment_.hear_router(packet)) return host_.drop(Drop::filtered);

  for (Bytes rest = payload.subspan(kRipOperation); rest.size() >= kRipEntry; rest = rest.subspan(kRipEntry)) {
    const std::uint32_t network = load32(rest.data());
    if (segment_.is_local(network) || network == kAllNetworks) continue;
    const Route route{.next_hop = router, .framing = packet.framing, .neighbour = false, .cost = load16(&rest[6])};
    take_offer(network, {route, load16(&rest[4]), host_.now()});
  }
  queries_.erase(kAllNetworks);
}

void Rip::take_offer(std::uint32_t network, const Offer& offer) {
  const auto asked = queries_.find(network);
  if (!routes_.put(network, offer, asked != queries_.end())) return host_.drop(Drop::node_table_full);
  if (offer.hops >= kUnreachableHops) return;
  if (network == kDefaultRoute) {
    for (auto& [wanted, query] : queries_) query.tries_left = 0;
  } else if (asked != queries_.end() && !std::exchange(asked->second.answered, true)) {
    asked->second.due = offer.heard + kRipGathering;
  }
}

NodeAddress Rip::key_of(NodeAddress node) const { return {segment_.station().key_network(node.network), node.node}; }

void Rip::learn(NodeAddress node, const Route& route) {
  if (segment_.is_us(node)) return;
  if (route.neighbour && segment_.is_local(node.network)) segment_.hear_neighbour(route.framing);
  if (!ways_back_.put(key_of(node), route, host_.now())) host_.drop(Drop::node_table_full);
}

std::optional<Route> Rip::offered_route(std::uint32_t network) const {
  const std::optional<Route> route = routes_.best(network);
  return route ? route : routes_.best(kDefaultRoute);
}

// While our network's number is unknown, any number may be it.
std::optional<Route> Rip::unoffered_route(NodeAddress node) const {
  if (const Route* way_back = ways_back_.find(key_of(node))) return *way_back;
  const Station& us = segment_.station();
  if (!segment_.is_local(node.network) && us.address.network != 0) return std::nullopt;
  return segment_.direct_route(us.absolute(node).node);
}

void Rip::resolve(NodeAddress node, bool afresh) {
  if (node.network >= kDefaultRoute) return resolved_(node, std::nullopt);
  if (afresh) ways_back_.erase(key_of(node));
  const Route* way_back = ways_back_.find(key_of(node));
  if (segment_.is_local(node.network) || (way_back != nullptr && way_back->neighbour)) {
    return resolved_(node, unoffered_route(node));
  }
  const std::optional<Route> route = offered_route(node.network);
  if (route && !afresh) return resolved_(node, route);
  wait_for_route(node, afresh);
}

void Rip::wait_for_route(NodeAddress node, bool afresh) {
  if (waiting_ >= kMostWaiting || (queries_.size() >= kMostQueries && !queries_.contains(node.network))) {
    host_.drop(Drop::node_table_full);
    return resolved_(node, unoffered_route(node));
  }
  const auto [entry, is_new] = queries_.try_emplace(node.network);
  Query& query = entry->second;
  query.afresh = query.afresh || afresh;
  if (query.waiting.insert(node).second) ++waiting_;
  if (!is_new) return;
  query.began = host_.now();
  // With something to fall back on, silent routers are not worth a long wait.
  query.tries_left = unoffered_route(node) ? 1 : kRipTries;
  ask(node.network, query);
}

void Rip::ask(std::uint32_t network, Query& query) {
  --query.tries_left;
  query.due = host_.now() + kRipInterval;
  if (!requests_.allow(host_.now())) return host_.drop(Drop::rate_limited);

  std::array<std::uint8_t, kRipOperation + 2 * kRipEntry> request{};
  request.fill(0xff);
  store16(request.data(), kRipRequest);
  store32(&request[kRipOperation], network);
  store32(&request[kRipOperation + kRipEntry], kDefaultRoute);
  const bool doubts_default = query.afresh && routes_.best(kDefaultRoute);
  segment_.broadcast(kRipSocket, Bytes(request).first(kRipOperation + (doubts_default ? 2 : 1) * kRipEntry));
}

void Rip::conclude(std::uint32_t network) {
  const Query query = std::move(queries_.extract(network).mapped());
  waiting_ -= query.waiting.size();
  // A router that was asked afresh and kept silent is taken for dead.
  if (query.afresh) {
    routes_.forget_older(network, query.began);
    if (!query.answered) routes_.forget_older(kDefaultRoute, query.began);
  }
  if (routes_.take_change()) host_.routes_changed();
  const std::optional<Route> route = segment_.is_local(network) ? std::nullopt : offered_route(network);
  for (const NodeAddress node : query.waiting) resolved_(node, route ? route : unoffered_route(node));
}

void Rip::describe(NodeReport& report) const {
  const Instant now = host_.now();
  report.routes = routes_.report(now);
  for (const auto& [key, route, heard] : ways_back_.entries()) {
    const NodeAddress node = segment_.station().absolute(key);
    report.neighbours.push_back({fmt::format("{:08x}.{:012x}", node.network, node.node), route, now - heard});
  }
}

}  // namespace triplane::netware
