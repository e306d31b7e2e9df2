#include "protocols/vines/rtp.hpp"

namespace triplane::vines {
namespace {

constexpr std::uint8_t kSequencedForm = 0;
constexpr std::uint8_t kRequest = 1;
constexpr std::uint8_t kUpdate = 2;
constexpr std::uint8_t kRedirect = 6;

constexpr std::uint8_t kClientNode = 1;
constexpr std::uint8_t kServerNode = 2;
constexpr std::uint8_t kMultibufferController = 1;
constexpr std::uint8_t kFastMachine = 1;

constexpr std::size_t kRtpHeader = 4;
constexpr std::size_t kEntrySize = 6;
constexpr std::uint16_t kUnreachableMetric = 0xffff;

// A redirect, after the header.
constexpr std::size_t kMacLengthOffset = 2;
constexpr std::size_t kDestinationOffset = 4;
constexpr std::size_t kMetricOffset = 10;
constexpr std::size_t kGatewayOffset = 16;
constexpr std::size_t kGatewayMacOffset = 28;
constexpr std::size_t kMacSize = 6;

Route through(Route gateway, std::uint16_t metric) {
  gateway.neighbour = false;
  gateway.cost = assumed::cost_through_gateway(metric, kEthernetCost);
  return gateway;
}

}  // namespace

void Rtp::send(std::uint8_t operation, const Route& route) const {
  const std::array header{operation, context_.address().is_server() ? kServerNode : kClientNode, kMultibufferController,
                          kFastMachine};
  context_.send(route, kEveryNode, IpProtocol::rtp, header);
}

Instant Rtp::tick() {
  const Instant now = context_.host.now();
  if (now >= next_update_) {
    next_update_ = now + kUpdateInterval;
    send(kUpdate, direct_route(kBroadcastMac));
    // Those who were here first would not otherwise speak for up to 90 seconds.
    if (!std::exchange(announced_, true)) send(kRequest, direct_route(kBroadcastMac));
  }
  end_searches();
  if (searches_.empty()) return next_update_;
  if (now >= next_request_) {
    next_request_ = now + kRequestInterval;
    send(kRequest, direct_route(kBroadcastMac));
  }
  return std::min(next_update_, next_request_);
}

void Rtp::announce_again() {
  next_update_ = context_.host.now();
  announced_ = false;
}

void Rtp::resolve(InternetAddress node, bool afresh) {
  NodeHost& host = context_.host;
  if (searches_.contains(node)) return;
  if ((!afresh && table_.find(node) != nullptr) || searches_.size() == kMaxSearches) {
    return host.resolved(node.node(), table_.best(node));
  }
  searches_.emplace(node, host.now());
  if (requests_.allow(host.now())) next_request_ = host.now();
}

// A search ends when the node or its router speaks. After one unanswered request, any way that might work will do.
void Rtp::end_searches() {
  const Instant now = context_.host.now();
  std::vector<std::pair<InternetAddress, std::optional<Route>>> ended;
  for (const auto& [node, began] : searches_) {
    const RoutingTable::Entry* entry = table_.find(node);
    const std::optional<Route> route = table_.best(node);
    const bool heard = entry != nullptr && entry->heard_at >= began;
    if (heard || now - began >= (route ? kRequestInterval : kSearchLimit)) ended.emplace_back(node, route);
  }
  for (const auto& [node, route] : ended) {
    searches_.erase(node);
    context_.host.resolved(node.node(), route);
  }
}

bool Rtp::awaits(std::uint32_t network) const {
  const auto search = searches_.lower_bound(InternetAddress(NodeAddress{network, 0}));
  return search != searches_.end() && search->first.network() == network;
}

// The cost of a way through routers is only estimated from the hop count, so it never replaces what a router said.
void Rtp::learn(InternetAddress node, const Route& route) {
  if (route.neighbour) {
    table_.add_neighbour(node, route, searches_.contains(node));
  } else if (table_.find(node) == nullptr) {
    table_.offer_network(node.network(), route, awaits(node.network()));
  }
}

void Rtp::receive(const IpPacket& packet, const Route& sender) {
  NodeHost& host = context_.host;
  if (packet.payload.size() < kRtpHeader) return host.drop(Drop::truncated);
  const std::uint8_t operation = packet.payload[0];
  const Bytes body = packet.payload.subspan(kRtpHeader);
  if (operation == kRedirect) return take_redirect(body, sender);

  if (!table_.add_neighbour(packet.source, sender, searches_.contains(packet.source))) host.drop(Drop::node_table_full);
  if (operation == kRequest) {
    if (context_.station.up && context_.may_answer(responses_)) send(assumed::kRtpResponse, sender);
  } else if (operation == kUpdate || operation == assumed::kRtpResponse) {
    take_entries(body, sender);
  } else if (operation != kSequencedForm) {
    host.drop(Drop::vines_bad_type);
  }
}

void Rtp::take_entries(Bytes entries, const Route& router) {
  bool full = false;
  for (; entries.size() >= kEntrySize; entries = entries.subspan(kEntrySize)) {
    const std::uint32_t network = load32(entries.data());
    const std::uint16_t metric = load16(&entries[4]);
    if (network == 0 || network == InternetAddress::kEveryNetwork) continue;
    if (metric == kUnreachableMetric) {
      table_.withdraw_network(network, router.next_hop);
    } else if (!table_.offer_network(network, through(router, metric), awaits(network))) {
      full = true;
    }
  }
  if (full) context_.host.drop(Drop::node_table_full);
}

// Only the router that we use for a node may send us elsewhere.
void Rtp::take_redirect(Bytes redirect, const Route& sender) {
  NodeHost& host = context_.host;
  if (redirect.size() < kGatewayMacOffset + kMacSize) return host.drop(Drop::truncated);
  const InternetAddress destination(load48(&redirect[kDestinationOffset]));
  const InternetAddress gateway(load48(&redirect[kGatewayOffset]));
  const std::uint16_t metric = load16(&redirect[kMetricOffset]);
  const Route direct = direct_route({load48(&redirect[kGatewayMacOffset])}, sender.framing);
  if (redirect[kMacLengthOffset] != kMacSize || !destination.is_node() || !gateway.is_node() ||
      metric == kUnreachableMetric || direct.next_hop.is_group() || direct.next_hop == context_.station.mac) {
    return host.drop(Drop::malformed);
  }
  const std::optional<Route> in_use = table_.best(destination);
  if (!in_use || in_use->next_hop != sender.next_hop) return host.drop(Drop::wrong_state);
  if (!table_.add_redirect(destination, destination == gateway ? direct : through(direct, metric))) {
    host.drop(Drop::node_table_full);
  }
}

}  // namespace triplane::vines
