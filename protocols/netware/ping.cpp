#include "protocols/netware/ping.hpp"

#include <algorithm>

namespace triplane::netware {

namespace {

constexpr std::array<std::uint8_t, 5> kPingSignature{'P', 'i', 'n', 'g', 1};  // With the version.
constexpr std::size_t kPingKind = 5;
constexpr std::size_t kPingId = 6;
constexpr std::size_t kPingResult = 8;
constexpr std::size_t kPingHeader = 10;
constexpr std::uint8_t kPingReply = 1;

constexpr std::size_t kMostPings = 1024;
// What every IPX path carries.
constexpr std::size_t kLargestPing = 576 - kIpxHeader;

}  // namespace

bool Ping::start(RequestId request, NodeAddress node, std::size_t size) {
  if (size > kLargestPing) {
    host_.finished(request, Status::too_big);
  } else if (queries_.size() >= kMostPings) {
    host_.finished(request, Status::limit);
  } else if (segment_.is_us(node)) {
    host_.finished(request, Status::ok);
  } else {
    std::vector<std::uint8_t> bytes(std::max(size, kPingHeader));
    std::ranges::copy(kPingSignature, bytes.begin());
    store16(&bytes[kPingId], ++last_id_);
    queries_[request] = {node, std::move(bytes)};
    return true;
  }
  return false;
}

void Ping::on_route(NodeAddress node, const std::optional<Route>& route) {
  std::vector<RequestId> unreachable;
  for (auto& [request, query] : queries_) {
    if (query.sent || query.node != node) continue;
    route ? send(query, *route) : unreachable.push_back(request);
  }
  for (const RequestId request : unreachable) {
    queries_.erase(request);
    host_.finished(request, Status::unreachable);
  }
}

// A node that has never been heard may speak any framing.
void Ping::send(Query& query, const Route& route) {
  query.sent = true;
  const NodeAddress to = segment_.station().absolute(query.node);
  for (const Framing framing : kFramings) {
    if (framing != route.framing && !route.framing_guessed) continue;
    segment_.transmit({.next_hop = route.next_hop, .framing = framing}, {to.node, to.network, kIpxPingSocket},
                      kIpxPingerSocket, query.bytes);
  }
}

void Ping::receive(const IpxPacket& packet) {
  const Bytes payload = packet.payload();
  if (payload.size() < kPingHeader) return host_.drop(Drop::truncated);
  if (!std::ranges::equal(payload.first(kPingSignature.size()), kPingSignature) || payload[kPingKind] > kPingReply) {
    return host_.drop(Drop::malformed);
  }
  if (payload[kPingKind] == kPingReply) return take_reply(payload);
  if (packet.destination().socket != kIpxPingSocket) return host_.drop(Drop::no_listener);
  if (!replies_.allow(host_.now())) return host_.drop(Drop::rate_limited);
  std::vector<std::uint8_t> reply(payload.begin(), payload.end());
  reply.at(kPingKind) = kPingReply;
  reply.at(kPingResult) = 1;
  segment_.reply(packet, reply);
}

// A router or a server may answer from another of its addresses, so the ID alone finds the query.
void Ping::take_reply(Bytes reply) {
  const auto found = std::ranges::find_if(queries_, [&](const auto& entry) {
    return entry.second.sent && load16(&entry.second.bytes[kPingId]) == load16(&reply[kPingId]);
  });
  if (found == queries_.end()) return host_.drop(Drop::no_session);
  host_.finished(queries_.extract(found).key(), Status::ok);
}

}  // namespace triplane::netware
