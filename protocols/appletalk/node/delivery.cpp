#include "protocols/appletalk/node/delivery.hpp"

#include <algorithm>

#include "protocols/common/address_text.hpp"

namespace triplane::appletalk {
namespace {

constexpr int kAddressRequests = 10;
constexpr Duration kRequestSpacing = 200ms;
constexpr Duration kNeighbourLifetime = 60s;
// Many sessions to one silent peer all ask afresh, and one answer serves them.
constexpr Duration kStillFresh = 1s;

constexpr Route direct(Mac mac) { return {.next_hop = mac, .framing = Framing::snap}; }

}  // namespace

std::optional<Route> Delivery::known_route(NodeAddress node, Duration oldest) const {
  if (node == segment_.us.address) return direct(segment_.us.mac);
  if (segment_.router && (node.node == 0 || !segment_.is_local(node.network))) return segment_.router->route();
  if (node.node == kBroadcastNode) return direct(kBroadcastGroup);
  const auto found = neighbours_.find(node);
  if (found == neighbours_.end() || host_.now() - found->second.heard >= oldest) return std::nullopt;
  return direct(found->second.mac);
}

Delivery::Query* Delivery::query_for(NodeAddress node) {
  if (!is_one_node(node)) return nullptr;
  if (queries_.size() >= kMaxAddressQueries && !queries_.contains(node)) {
    host_.drop(Drop::node_table_full);
    return nullptr;
  }
  Query& query = queries_.try_emplace(node, Query{.due = host_.now()}).first->second;
  next_query_ = std::min(next_query_, query.due);
  return &query;
}

void Delivery::resolve(NodeAddress node, bool afresh) {
  if (!segment_.us.up) return host_.resolved(node, std::nullopt);
  const NodeAddress absolute = segment_.us.absolute(node);
  const std::optional<Route> route = known_route(absolute, afresh ? kStillFresh : kNeighbourLifetime);
  Query* query = route ? nullptr : query_for(absolute);
  if (query == nullptr) return host_.resolved(node, route);
  if (std::ranges::count(query->asked_as, node) == 0) query->asked_as.push_back(node);
}

void Delivery::send(Endpoint to, std::uint8_t socket, DdpType type, Bytes data) {
  const NodeAddress node = segment_.us.absolute(to.node_address());
  const std::optional<Route> route = known_route(node, kNeighbourLifetime);
  std::vector<std::uint8_t> frame = segment_.frame(route.value_or(Route{}).next_hop, to, socket, type, data);
  if (route) return host_.transmit(frame);
  if (held_frames_ == kMaxHeldFrames) return host_.drop(Drop::node_table_full);
  if (Query* query = query_for(node)) {
    query->frames.push_back(std::move(frame));
    ++held_frames_;
  }
}

void Delivery::conclude(NodeAddress node, std::optional<Route> route) {
  auto entry = queries_.extract(node);
  if (entry.empty()) return;
  Query& query = entry.mapped();
  held_frames_ -= query.frames.size();
  for (std::vector<std::uint8_t>& frame : query.frames) {
    if (!route) break;
    store48(frame.data(), route->next_hop.value);
    host_.transmit(frame);
  }
  for (const NodeAddress asked : query.asked_as) host_.resolved(asked, route);
}

Instant Delivery::tick() {
  const Instant now = host_.now();
  if (now < next_query_) return next_query_;
  next_query_ = kNever;
  std::vector<NodeAddress> unanswered;
  for (auto& [node, query] : queries_) {
    if (query.due <= now) {
      if (query.tries++ == kAddressRequests || !segment_.us.up) {
        unanswered.push_back(node);
        continue;
      }
      query.due = now + kRequestSpacing;
      host_.transmit(aarp_frame({AarpOperation::request, segment_.us.mac, segment_.us.address, {}, node}));
    }
    next_query_ = std::min(next_query_, query.due);
  }
  for (const NodeAddress node : unanswered) conclude(node, std::nullopt);
  return next_query_;
}

void Delivery::receive(const AarpPacket& packet) {
  if (!segment_.us.up) return;
  if (packet.operation != AarpOperation::probe) learn(packet.sender, packet.sender_mac);
  if (packet.operation == AarpOperation::response || packet.target != segment_.us.address) return;
  // Silence would give our address away, so a flood of requests must not use up the answers to probes.
  const bool defence = packet.operation == AarpOperation::probe;
  if (!(defence ? defences_ : responses_).allow(host_.now())) return host_.drop(Drop::rate_limited);
  host_.transmit(
      aarp_frame({AarpOperation::response, segment_.us.mac, segment_.us.address, packet.sender_mac, packet.sender}));
}

// A sweep walks the whole table, so a flood gets only one a second.
void Delivery::make_room() {
  if (host_.now() < next_sweep_) return;
  next_sweep_ = host_.now() + 1s;
  std::erase_if(neighbours_, [&](const auto& entry) { return host_.now() - entry.second.heard >= kNeighbourLifetime; });
}

void Delivery::learn(NodeAddress node, Mac mac) {
  node = segment_.us.absolute(node);
  if (!is_one_node(node) || node == segment_.us.address || mac.is_group()) return;
  const bool wanted = queries_.contains(node);
  if (neighbours_.size() >= kMaxNeighbours && !neighbours_.contains(node)) {
    make_room();
    if (neighbours_.size() >= kMaxNeighbours) {
      if (!wanted) return host_.drop(Drop::node_table_full);
      neighbours_.erase(
          std::ranges::min_element(neighbours_, {}, [](const auto& entry) { return entry.second.heard; }));
    }
  }
  Neighbour& neighbour = neighbours_.try_emplace(node, Neighbour{mac}).first->second;
  const bool moved = neighbour.mac != mac;
  neighbour = {mac, host_.now()};
  if (moved) host_.routes_changed();
  if (wanted) conclude(node, direct(mac));
}

std::vector<RouteEntry> Delivery::neighbours() const {
  std::vector<RouteEntry> entries;
  for (const auto& [node, neighbour] : neighbours_) {
    const Duration age = host_.now() - neighbour.heard;
    if (age < kNeighbourLifetime) entries.push_back({to_string(Network::appletalk, node), direct(neighbour.mac), age});
  }
  return entries;
}

}  // namespace triplane::appletalk
