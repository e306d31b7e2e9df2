// AARP packets, which map AppleTalk addresses to MAC addresses.
#pragma once

#include <array>

#include "protocols/appletalk/ddp.hpp"

namespace triplane::appletalk {

inline constexpr std::size_t kAarpSize = 28;
// Ethernet, AppleTalk, and the lengths of their addresses.
inline constexpr std::uint64_t kAarpPreamble = 0x0001'809b'0604;

enum class AarpOperation : std::uint16_t { request = 1, response, probe };

struct AarpPacket {
  AarpOperation operation{};
  Mac sender_mac;
  NodeAddress sender;
  Mac target_mac;
  NodeAddress target;
};

[[nodiscard]] inline OrDrop<AarpPacket> parse_aarp(Bytes bytes) {
  if (bytes.size() < kAarpSize) return Drop::truncated;
  const std::uint8_t* at = bytes.data();
  const AarpPacket packet{AarpOperation{load16(at + 6)},
                          {load48(at + 8)},
                          {load16(at + 15), at[17]},
                          {load48(at + 18)},
                          {load16(at + 25), at[27]}};
  if (load48(at) != kAarpPreamble || packet.operation < AarpOperation::request ||
      packet.operation > AarpOperation::probe) {
    return Drop::malformed;
  }
  if (packet.sender_mac.is_group() || !is_one_node(packet.sender)) return Drop::bad_source;
  return packet;
}

// A response goes to the node that asked, and the others to everyone.
[[nodiscard]] inline std::array<std::uint8_t, kLinkHeader + kAarpSize> aarp_frame(const AarpPacket& packet) {
  std::array<std::uint8_t, kLinkHeader + kAarpSize> frame{};
  const Mac to = packet.operation == AarpOperation::response ? packet.target_mac : kBroadcastGroup;
  std::uint8_t* at = write_link_header(frame.data(), to, packet.sender_mac, EtherType::aarp, Framing::snap);
  store48(at, kAarpPreamble);
  store16(at + 6, static_cast<std::uint16_t>(packet.operation));
  store48(at + 8, packet.sender_mac.value);
  store32(at + 14, packet.sender.network << 8 | static_cast<std::uint8_t>(packet.sender.node));
  store48(at + 18, packet.target_mac.value);
  store32(at + 24, packet.target.network << 8 | static_cast<std::uint8_t>(packet.target.node));
  finish_link_header(frame.data(), Framing::snap, kAarpSize);
  return frame;
}

}  // namespace triplane::appletalk
