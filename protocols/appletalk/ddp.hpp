// DDP on EtherTalk phase 2: the datagram header, its checksum, and whole frames.
#pragma once

#include <bit>

#include "protocols/common/station.hpp"

namespace triplane::appletalk {

inline constexpr Mac kBroadcastGroup{0x0900'07ff'ffff};
inline constexpr std::uint8_t kBroadcastNode = 255;

inline constexpr std::size_t kLinkHeader = link_header_size(Framing::snap);
inline constexpr std::size_t kDdpHeader = 13;
inline constexpr std::size_t kDdpDataOffset = kLinkHeader + kDdpHeader;
inline constexpr std::size_t kMaxDdpData = 586;

enum class DdpType : std::uint8_t { rtmp_data = 1, nbp = 2, aep = 4, rtmp_request = 5, zip = 6, adsp = 7 };

inline constexpr std::uint8_t kRtmpSocket = 1;
inline constexpr std::uint8_t kNbpSocket = 2;
inline constexpr std::uint8_t kEchoSocket = 4;
inline constexpr std::uint8_t kZipSocket = 6;

// Whether a single node can have this address.
[[nodiscard]] constexpr bool is_one_node(NodeAddress address) {
  return address.node != 0 && address.node < kBroadcastNode && address.network < 0xffff;
}

[[nodiscard]] constexpr bool is_socket(std::uint8_t socket) { return socket != 0 && socket != 255; }

// An internet socket address at its size on the wire.
struct Endpoint {
  std::uint16_t network = 0;
  std::uint8_t node = 0;
  std::uint8_t socket = 0;

  [[nodiscard]] static constexpr Endpoint of(NodeAddress host, std::uint16_t socket) {
    return {static_cast<std::uint16_t>(host.network), static_cast<std::uint8_t>(host.node),
            static_cast<std::uint8_t>(socket)};
  }
  [[nodiscard]] static constexpr Endpoint of(const Address& address) {
    return of(address.node_address(), address.socket);
  }

  [[nodiscard]] constexpr NodeAddress node_address() const { return {network, node}; }
  [[nodiscard]] constexpr Address address(Protocol protocol) const { return {node, network, socket, protocol}; }
  auto operator<=>(const Endpoint&) const = default;
};

struct DdpHeader {
  Endpoint to;
  Endpoint from;
  DdpType type{};
};

// A checked datagram.
struct DdpPacket : DdpHeader {
  std::uint8_t hops = 0;
  Mac via;  // The sender, or the router that passed it on.
  Bytes data;

  [[nodiscard]] constexpr Route way_back() const {
    return {.next_hop = via, .framing = Framing::snap, .neighbour = hops == 0};
  }
};

// Never 0, which on the wire means that there is none.
[[nodiscard]] constexpr std::uint16_t checksum(Bytes bytes) {
  std::uint16_t sum = 0;
  for (const std::uint8_t byte : bytes) sum = std::rotl(static_cast<std::uint16_t>(sum + byte), 1);
  return sum == 0 ? 0xffff : sum;
}

// Routers rewrite the hop count, so the sum starts after it and after the sum's own field.
[[nodiscard]] inline std::uint16_t packet_checksum(const std::uint8_t* packet, std::size_t length) {
  return checksum({packet + 4, length - 4});
}

[[nodiscard]] inline DdpHeader read_ddp_header(const std::uint8_t* at) {
  return {.to = {load16(at + 4), at[8], at[10]}, .from = {load16(at + 6), at[9], at[11]}, .type = DdpType{at[12]}};
}

// A sender on "this network" is given our own network's number.
[[nodiscard]] inline OrDrop<DdpPacket> parse_ddp(const LinkFrame& link, const Station& us) {
  if (link.payload.size() < kDdpHeader) return Drop::truncated;
  const std::uint8_t* at = link.payload.data();
  const std::size_t length = load16(at) & 0x3ffU;
  if (length > link.payload.size()) return Drop::truncated;
  if (length - kDdpHeader > kMaxDdpData) return length < kDdpHeader ? Drop::truncated : Drop::malformed;
  if (const std::uint16_t sum = load16(at + 2); sum != 0 && sum != packet_checksum(at, length)) {
    return Drop::bad_checksum;
  }
  DdpPacket packet{read_ddp_header(at), static_cast<std::uint8_t>(at[0] >> 2 & 0xf), link.source,
                   Bytes(at + kDdpHeader, length - kDdpHeader)};
  if (!is_one_node(packet.from.node_address()) || !is_socket(packet.from.socket) || link.source.is_group()) {
    return Drop::bad_source;
  }
  if (!is_socket(packet.to.socket)) return Drop::malformed;
  if (packet.from.network == 0) packet.from.network = static_cast<std::uint16_t>(us.address.network);
  return packet;
}

// Writes the link and DDP headers but for their lengths, and returns where the data goes.
inline std::uint8_t* start_frame(std::uint8_t* frame, Mac next_hop, Mac us, const DdpHeader& header) {
  std::uint8_t* at = write_link_header(frame, next_hop, us, EtherType::ddp, Framing::snap);
  store32(at, 0);
  store16(at + 4, header.to.network);
  store16(at + 6, header.from.network);
  at[8] = header.to.node;
  at[9] = header.from.node;
  at[10] = header.to.socket;
  at[11] = header.from.socket;
  at[12] = static_cast<std::uint8_t>(header.type);
  return at + kDdpHeader;
}

// Completes a frame whose data ends at `end`, and returns its size.
inline std::size_t finish_frame(std::uint8_t* frame, const std::uint8_t* end, bool with_checksum) {
  std::uint8_t* packet = frame + kLinkHeader;
  const auto length = static_cast<std::uint16_t>(end - packet);
  store16(packet, length);
  if (with_checksum) store16(packet + 2, packet_checksum(packet, length));
  return finish_link_header(frame, Framing::snap, length);
}

}  // namespace triplane::appletalk
