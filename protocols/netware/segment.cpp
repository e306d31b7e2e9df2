#include "protocols/netware/segment.hpp"

#include <fmt/core.h>

#include "protocols/netware/aging_map.hpp"

namespace triplane::netware {

Segment::Segment(const Config& config, NodeHost& host, Mac mac, std::uint16_t mtu)
    : config_(config),
      host_(host),
      station_{.up = true,
               .checksum = config.checksum,
               .verifies_checksums = config.verify_checksums,
               .mac = mac,
               .address = {config.network, mac.value},
               .mtu = mtu},
      framing_(config.framing) {}

std::optional<Route> Segment::direct_route(std::uint64_t node) const {
  const Mac mac{node};
  if (mac.is_group() && mac != kBroadcastMac) return std::nullopt;
  const bool guessed = !config_.framing && mac != station_.mac;
  return Route{.next_hop = mac, .framing = framing(), .framing_guessed = guessed, .cost = kLocalTicks};
}

void Segment::rejoin(Mac mac, std::uint16_t mtu) {
  router_.reset();
  station_.mac = mac;
  station_.address.node = mac.value;
  station_.mtu = mtu;
  host_.station_changed(station_);
}

bool Segment::hear_router(const IpxPacket& packet) {
  const std::uint32_t network = packet.source().network;
  const bool our_framing = config_.framing.value_or(packet.framing) == packet.framing;
  // A number that was learned holds for as long as a router stands behind it.
  const bool vacant = !router_ || host_.now() >= router_heard_ + kLifetime;
  const bool renumbered = router_ == packet.last_hop && framing_ == packet.framing;
  // An answer to a request from network 0 goes back there.
  const std::uint32_t addressed = packet.destination().network;
  const bool names_network = network != 0 && network != 0xffff'ffff && (addressed == network || addressed == 0);

  if (names_network && our_framing && config_.network == 0 && !is_local(network) &&
      (vacant || renumbered || station_.address.network == 0)) {
    station_.address.network = network;
    framing_ = packet.framing;
    host_.station_changed(station_);
    host_.routes_changed();
  }
  if (!is_local(network)) return false;
  if (our_framing && (vacant || packet.framing == framing_)) {
    framing_ = packet.framing;
    router_ = packet.last_hop;
    router_heard_ = host_.now();
  }
  return true;
}

void Segment::hear_neighbour(Framing framing) {
  if (!framing_) framing_ = framing;
}

void Segment::broadcast(std::uint16_t socket, Bytes payload) {
  const bool settled = config_.framing || router_;
  for (const Framing each : kFramings) {
    if (settled && each != framing_) continue;
    transmit({.next_hop = kBroadcastMac, .framing = each}, {kBroadcastNode, station_.address.network, socket}, socket,
             payload);
  }
}

void Segment::reply(const IpxPacket& query, Bytes payload) {
  transmit(query.way_back(), query.source(), query.destination().socket, payload);
}

void Segment::transmit(const Route& route, const Address& to, std::uint16_t from_socket, Bytes payload) {
  const Envelope envelope{.to = to,
                          .from = {station_.address.node, station_.address.network, from_socket},
                          .type = from_socket == kRipSocket ? PacketType::rip : PacketType::datagram};
  // Without a checksum, since routers that know nothing of them must understand these packets.
  std::array<std::uint8_t, kMaxFrame> frame{};
  const std::size_t size = write_frame(frame.data(), station_, route, envelope, payload, false);
  if (size == 0) return host_.drop(Drop::oversize);
  host_.transmit({frame.data(), size});
}

void Segment::describe(NodeReport& report) const {
  report.details.emplace_back("framing", framing_ ? name_of(*framing_) : "auto");
  if (router_) report.details.emplace_back("router", fmt::format("{:012x}", router_->value));
}

}  // namespace triplane::netware
