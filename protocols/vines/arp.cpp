#include "protocols/vines/arp.hpp"

namespace triplane::vines {
namespace {

constexpr std::size_t kPlainArpSize = 8;
constexpr std::size_t kSequencedArpSize = 14;
constexpr std::size_t kArpAddressOffset = 2;
constexpr std::size_t kArpMetricOffset = 12;
constexpr Duration kArpSilence = 2s;

void send_arp(const NodeContext& context, const Route& route, InternetAddress to, const ArpPacket& packet) {
  std::array<std::uint8_t, kSequencedArpSize> bytes{static_cast<std::uint8_t>(packet.sequenced),
                                                    static_cast<std::uint8_t>(packet.type)};
  store48(&bytes[kArpAddressOffset], packet.address.bits());
  if (packet.type == ArpType::assignment) store16(&bytes[kArpMetricOffset], kEthernetCost);
  context.send(route, to, IpProtocol::arp, Bytes(bytes).first(packet.sequenced ? kSequencedArpSize : kPlainArpSize));
}

}  // namespace

OrDrop<ArpPacket> parse_arp(Bytes payload) {
  if (payload.size() < kPlainArpSize) return Drop::truncated;
  const ArpPacket packet{.type = ArpType{payload[1]},
                         .sequenced = payload[0] == 1,
                         .address = InternetAddress(load48(&payload[kArpAddressOffset]))};
  if (payload[0] > 1 || packet.type > ArpType::assignment) return Drop::vines_bad_type;
  if (packet.sequenced && payload.size() < kSequencedArpSize) return Drop::truncated;
  return packet;
}

std::optional<Instant> ArpClient::tick() {
  const Instant now = context_.host.now();
  if (now < next_) return next_;
  if (asked_) {
    asked_.reset();
    queries_ = 0;
    ++rounds_;
  }
  if (queries_ == assumed::kArpQueries || rounds_ == assumed::kArpRounds) return std::nullopt;
  next_ = now + assumed::kArpQueryInterval;
  // Like a real client, try the sequenced form first.
  send_arp(context_, direct_route(kBroadcastMac), kEveryNode, {.sequenced = queries_++ % 2 == 0});
  return next_;
}

std::optional<InternetAddress> ArpClient::receive(const ArpPacket& packet, const Server& from) {
  if (packet.type == ArpType::offer && !asked_) {
    asked_ = from;
    next_ = context_.host.now() + kArpSilence;
    send_arp(context_, from.route, from.address, {.type = ArpType::request, .sequenced = packet.sequenced});
  } else if (packet.type != ArpType::assignment || !asked_ || asked_->address != from.address) {
    context_.host.drop(Drop::wrong_state);
  } else if (!packet.address.is_node() || packet.address == from.address) {
    context_.host.drop(Drop::malformed);
  } else {
    return packet.address;
  }
  return std::nullopt;
}

void ArpServer::offer(const ArpPacket& query, const Route& client) {
  if (!context_.may_answer(answers_)) return;
  send_arp(context_, client, InternetAddress(assumed::kArpAnswerDestination),
           {.type = ArpType::offer, .sequenced = query.sequenced});
}

std::optional<InternetAddress> ArpServer::assign(const ArpPacket& request, const Route& client) {
  if (!context_.may_answer(answers_)) return std::nullopt;
  const auto known = std::ranges::find(leases_, client.next_hop, [](const auto& entry) { return entry.second.client; });
  if (known == leases_.end() && leases_.size() == kMaxClients) {
    context_.host.drop(Drop::node_table_full);
    return std::nullopt;
  }
  const std::uint16_t subnetwork = known != leases_.end() ? known->first : next_free();
  leases_[subnetwork] = {client.next_hop, context_.host.now()};
  const InternetAddress address(NodeAddress{context_.address().network(), subnetwork});
  send_arp(context_, client, InternetAddress(assumed::kArpAnswerDestination),
           {.type = ArpType::assignment, .sequenced = request.sequenced, .address = address});
  return address;
}

void ArpServer::heard(InternetAddress address, Mac client) {
  if (address.network() != context_.address().network() || address.subnetwork() < InternetAddress::kFirstClient) return;
  if (leases_.size() < kMaxClients || leases_.contains(address.subnetwork())) {
    leases_[address.subnetwork()] = {client, context_.host.now()};
  }
}

void ArpServer::expire(Instant cutoff) {
  std::erase_if(leases_, [&](const auto& entry) { return entry.second.heard_at <= cutoff; });
}

// In rotation, so that a freed address rests for as long as possible.
std::uint16_t ArpServer::next_free() {
  for (;;) {
    last_assigned_ = last_assigned_ == InternetAddress::kLastClient ? InternetAddress::kFirstClient
                                                                    : static_cast<std::uint16_t>(last_assigned_ + 1);
    if (!leases_.contains(last_assigned_)) return last_assigned_;
  }
}

}  // namespace triplane::vines
