// The IPX header: a checked view of a received one, how to write one, and the checksum.
#pragma once

#include <algorithm>

#include "protocols/common/station.hpp"
#include "protocols/common/time.hpp"

namespace triplane::netware {

inline constexpr std::size_t kIpxHeader = 30;
inline constexpr std::uint16_t kNoChecksum = 0xffff;
inline constexpr std::uint64_t kBroadcastNode = facts(Network::netware).broadcast_node;
inline constexpr std::uint16_t kSapSocket = 0x452;
inline constexpr std::uint16_t kRipSocket = 0x453;

// In RIP and SAP, this many hops withdraws an entry. No packet travels further.
inline constexpr std::uint16_t kUnreachableHops = 16;

// The unit of a route's cost, and the cost of our own network.
inline constexpr Millis kTick{55};
inline constexpr std::uint16_t kLocalTicks = 1;

enum class PacketType : std::uint8_t { rip = 1, datagram = 4, spx = 5 };

// Offsets in the header.
namespace field {
inline constexpr std::size_t kChecksum = 0;
inline constexpr std::size_t kLength = 2;
inline constexpr std::size_t kHops = 4;
inline constexpr std::size_t kType = 5;
inline constexpr std::size_t kDestination = 6;
inline constexpr std::size_t kSource = 18;
// Within an address, which starts with its network.
inline constexpr std::size_t kNode = 4;
inline constexpr std::size_t kSocket = 10;
}  // namespace field

[[nodiscard]] inline Address load_address(const std::uint8_t* at, Protocol protocol) {
  return {.node = load48_of_64(at + field::kNode),
          .network = load32(at),
          .socket = load16(at + field::kSocket),
          .protocol = protocol};
}

inline void store_address(std::uint8_t* at, const Address& address) {
  store32(at, address.network);
  store48(at + field::kNode, address.node);
  store16(at + field::kSocket, address.socket);
}

[[nodiscard]] constexpr std::size_t largest_packet(Framing framing, std::uint16_t mtu) {
  return std::min<std::size_t>(mtu & ~1U, kMaxLinkPayload) - (link_header_size(framing) - kEthernetHeader);
}

// Raw 802.3 is recognised by FF FF in the checksum field.
[[nodiscard]] constexpr bool carries_checksum(Framing framing) { return framing != Framing::raw_802_3; }

// The checksum of a whole packet. Its own field counts as zero, and so does the hop count, which routers change.
[[nodiscard]] std::uint16_t checksum(Bytes packet);

// A received packet whose length and checksum are right.
struct IpxPacket {
  const std::uint8_t* bytes = nullptr;
  Mac last_hop;
  std::uint16_t length = 0;
  Framing framing = Framing::ethernet_ii;

  [[nodiscard]] std::uint8_t hops() const { return bytes[field::kHops]; }
  [[nodiscard]] std::uint8_t type() const { return bytes[field::kType]; }
  [[nodiscard]] Address destination(Protocol protocol = Protocol::ipx) const {
    return load_address(bytes + field::kDestination, protocol);
  }
  [[nodiscard]] Address source(Protocol protocol = Protocol::ipx) const {
    return load_address(bytes + field::kSource, protocol);
  }
  [[nodiscard]] Bytes payload() const { return {bytes + kIpxHeader, bytes + length}; }

  // A sender is answered through the MAC that its packet came from, in its own framing.
  [[nodiscard]] Route way_back() const {
    return {
        .next_hop = last_hop, .framing = framing, .neighbour = last_hop.value == source().node, .cost = kLocalTicks};
  }
};

[[nodiscard]] inline OrDrop<IpxPacket> parse_ipx(const LinkFrame& link, const Station& us) {
  if (link.payload.size() < kIpxHeader) return Drop::truncated;
  const std::uint8_t* bytes = link.payload.data();
  IpxPacket packet{bytes, link.source, load16(bytes + field::kLength), link.framing};
  if (packet.length < kIpxHeader || packet.length > link.payload.size()) return Drop::truncated;
  if (packet.length > kMaxLinkPayload || packet.hops() > kUnreachableHops) return Drop::malformed;

  const std::uint16_t sum = load16(bytes + field::kChecksum);
  if (sum != kNoChecksum && us.verifies_checksums) [[unlikely]] {
    if (sum != checksum({bytes, packet.length})) return Drop::bad_checksum;
  }

  const std::uint64_t sender = packet.source().node;
  // Gateways make MAC addresses of other things, so the group bit means nothing here.
  if (sender == 0 || sender == kBroadcastNode || link.source == kBroadcastMac) return Drop::bad_source;
  return packet;
}

struct Envelope {
  Address to;
  Address from;
  PacketType type = PacketType::datagram;
};

// Writes all of a header but its length.
inline void write_ipx_header(std::uint8_t* packet, const Envelope& envelope) {
  store16(packet + field::kChecksum, kNoChecksum);
  packet[field::kHops] = 0;
  packet[field::kType] = static_cast<std::uint8_t>(envelope.type);
  store_address(packet + field::kDestination, envelope.to);
  store_address(packet + field::kSource, envelope.from);
}

// Fills in the lengths and the checksum of a frame that is otherwise written, and returns its size.
inline std::size_t seal(std::uint8_t* frame, Framing framing, std::size_t length, bool with_checksum) {
  std::uint8_t* packet = frame + link_header_size(framing);
  store16(packet + field::kLength, static_cast<std::uint16_t>(length));
  if (with_checksum && carries_checksum(framing)) [[unlikely]] {
    store16(packet + field::kChecksum, checksum({packet, length}));
  }
  // Old sites take only frames of even length.
  const std::size_t odd = (link_header_size(framing) + length) % 2;
  if (odd != 0) packet[length] = 0;
  return finish_link_header(frame, framing, length + odd);
}

// Builds a whole frame and returns its size, or 0 if the payload does not fit.
[[nodiscard]] std::size_t write_frame(std::uint8_t* frame, const Station& us, const Route& route,
                                      const Envelope& envelope, Bytes payload, bool with_checksum);

}  // namespace triplane::netware
