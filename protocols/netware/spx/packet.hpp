// The SPX header, and a checked view of a received packet.
#pragma once

#include "protocols/common/engine.hpp"
#include "protocols/common/serial.hpp"
#include "protocols/netware/ipx.hpp"

namespace triplane::spx {

using Sequence = Serial<16>;

inline constexpr std::size_t kHeader = 42;  // With IPX's.
inline constexpr std::uint16_t kUnknownId = 0xffff;

// Connection control. SPX II's bits are ignored, which makes such a peer fall back.
inline constexpr std::uint8_t kSystem = 0x80;
inline constexpr std::uint8_t kAckRequest = 0x40;
inline constexpr std::uint8_t kEndOfMessage = 0x10;

// Datastream types.
inline constexpr std::uint8_t kDisconnect = 0xfe;
inline constexpr std::uint8_t kDisconnectAck = 0xff;

// Offsets from the start of the IPX header.
namespace field {
using namespace netware::field;
inline constexpr std::size_t kControl = 30;
inline constexpr std::size_t kDatastream = 31;
inline constexpr std::size_t kSourceId = 32;
inline constexpr std::size_t kDestinationId = 34;
inline constexpr std::size_t kSequence = 36;
inline constexpr std::size_t kAcknowledge = 38;
inline constexpr std::size_t kAllocation = 40;
}  // namespace field

[[nodiscard]] constexpr bool is_connection_id(std::uint16_t id) { return id != 0 && id != kUnknownId; }

struct Packet {
  netware::IpxPacket ipx;

  [[nodiscard]] Address source() const { return ipx.source(Protocol::spx); }
  [[nodiscard]] Address destination() const { return ipx.destination(Protocol::spx); }
  [[nodiscard]] bool has(std::uint8_t bits) const { return (ipx.bytes[field::kControl] & bits) == bits; }
  [[nodiscard]] std::uint8_t datastream() const { return ipx.bytes[field::kDatastream]; }
  [[nodiscard]] std::uint16_t source_id() const { return load16(ipx.bytes + field::kSourceId); }
  [[nodiscard]] std::uint16_t destination_id() const { return load16(ipx.bytes + field::kDestinationId); }
  [[nodiscard]] Sequence sequence() const { return Sequence(load16(ipx.bytes + field::kSequence)); }
  [[nodiscard]] Sequence acknowledge() const { return Sequence(load16(ipx.bytes + field::kAcknowledge)); }
  [[nodiscard]] Sequence allocation() const { return Sequence(load16(ipx.bytes + field::kAllocation)); }
  // Section 2.3.1: allocation - acknowledge + 1, so any number of packets up to FFFF.
  [[nodiscard]] std::uint16_t window() const { return (allocation() + 1 - acknowledge().value()).value(); }
  [[nodiscard]] Bytes payload() const { return {ipx.bytes + kHeader, ipx.bytes + ipx.length}; }
  [[nodiscard]] Marks marks() const { return {.end_of_message = has(kEndOfMessage), .type = datastream()}; }

  // Only a request lacks our ID: it has FFFF there or, from BSD, 0.
  [[nodiscard]] bool is_request() const { return !is_connection_id(destination_id()); }
};

[[nodiscard]] inline OrDrop<Packet> parse_spx(const netware::IpxPacket& ipx) {
  if (ipx.length < kHeader) return Drop::truncated;
  Packet packet{ipx};
  if (!is_connection_id(packet.source_id())) return Drop::bad_source;
  if (packet.is_request() && (!packet.has(kSystem | kAckRequest) || packet.datastream() >= kDisconnect)) {
    return Drop::malformed;
  }
  return packet;
}

[[nodiscard]] inline std::uint16_t local_id(const Packet& packet) {
  return packet.is_request() ? 0 : packet.destination_id();
}

[[nodiscard]] inline PeerKey peer_key(const Packet& packet, const Station& us) {
  const Address peer = packet.source();
  return {peer.node, us.key_network(peer.network), peer.socket, packet.source_id()};
}

}  // namespace triplane::spx
