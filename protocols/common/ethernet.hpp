// Ethernet: which network a frame belongs to, and the link headers of the four framings.
#pragma once

#include <array>
#include <compare>
#include <string_view>

#include "protocols/common/bytes.hpp"
#include "protocols/common/or_drop.hpp"
#include "protocols/common/protocol.hpp"

namespace triplane {

struct Mac {
  std::uint64_t value = 0;

  [[nodiscard]] constexpr bool is_group() const { return (value >> 40 & 1) != 0; }
  auto operator<=>(const Mac&) const = default;
};

inline constexpr Mac kBroadcastMac{0xffff'ffff'ffff};

inline constexpr std::size_t kMacAddresses = 12;
inline constexpr std::size_t kEthernetHeader = 14;
inline constexpr std::size_t kVlanTag = 4;
inline constexpr std::size_t kMinFrame = 60;
inline constexpr std::size_t kMaxLinkPayload = 1500;
inline constexpr std::size_t kMaxFrame = kEthernetHeader + kMaxLinkPayload;

enum class Framing : std::uint8_t { ethernet_ii, raw_802_3, llc_802_2, snap };

inline constexpr std::array kFramings{Framing::ethernet_ii, Framing::raw_802_3, Framing::llc_802_2, Framing::snap};

[[nodiscard]] constexpr std::string_view name_of(Framing framing) {
  return std::array{"ethernet-ii", "802.3-raw", "802.2", "snap"}[static_cast<std::size_t>(framing)];
}

[[nodiscard]] constexpr std::size_t link_header_size(Framing framing) {
  return kEthernetHeader + (framing == Framing::snap ? 8 : framing == Framing::llc_802_2 ? 3 : 0);
}

enum class EtherType : std::uint16_t { ipx = 0x8137, ddp = 0x809b, aarp = 0x80f3, vines = 0x0bad, vlan = 0x8100 };

// The eight bytes of a SNAP header, as a big-endian number. Only DDP has an organisation code, Apple's.
[[nodiscard]] constexpr std::uint64_t snap_header(EtherType type) {
  const std::uint64_t organisation = type == EtherType::ddp ? 0x080007 : 0;
  return 0xaaaa03ULL << 40 | organisation << 16 | static_cast<std::uint16_t>(type);
}

// A received frame of one of our networks.
struct LinkFrame {
  Mac destination;
  Mac source;
  Bytes payload;  // To the end of the frame, padding included: only the network's own length field counts.
  EtherType type = EtherType::ipx;
  Framing framing = Framing::ethernet_ii;
  std::uint16_t vlan = 0;

  [[nodiscard]] constexpr Network network() const {
    return type == EtherType::ipx ? Network::netware : type == EtherType::vines ? Network::vines : Network::appletalk;
  }
};

[[nodiscard]] inline OrDrop<LinkFrame> parse_link(Bytes frame) {
  if (frame.size() < kEthernetHeader + kVlanTag + 8) return Drop::runt;
  LinkFrame link{.destination = {load48_of_64(frame.data())}, .source = {load48_of_64(frame.data() + 6)}};
  const std::uint8_t* at = frame.data() + 12;
  if (EtherType{load16(at)} == EtherType::vlan) [[unlikely]] {
    link.vlan = load16(at + 2) & 0xfff;
    at += kVlanTag;
  }
  const std::uint16_t type_or_length = load16(at);
  at += 2;

  if (type_or_length > kMaxLinkPayload) {
    link.type = EtherType{type_or_length};
    if (link.type == EtherType::ddp || link.type == EtherType::aarp) return Drop::appletalk_phase_1;
    if (link.type != EtherType::ipx && link.type != EtherType::vines) return Drop::other_protocol;
  } else if (at[0] == 0xaa) {
    link.framing = Framing::snap;
    const auto is = [&](EtherType type) {
      link.type = type;
      return load64(at) == snap_header(type);
    };
    if (!is(EtherType::ddp) && !is(EtherType::ipx) && !is(EtherType::vines) && !is(EtherType::aarp)) {
      return Drop::other_protocol;
    }
    at += 8;
  } else if (load32(at) >> 8 == 0xe0e003) {
    link.framing = Framing::llc_802_2;
    at += 3;
  } else if (load16(at) == 0xffff) {
    link.framing = Framing::raw_802_3;
  } else {
    return Drop::other_protocol;
  }
  link.payload = Bytes(at, frame.data() + frame.size());
  return link;
}

// Writes an untagged link header, all but its 802.3 length, and returns where the network's packet goes.
inline std::uint8_t* write_link_header(std::uint8_t* frame, Mac to, Mac from, EtherType type, Framing framing) {
  store48(frame, to.value);
  store48(frame + 6, from.value);
  store16(frame + 12, static_cast<std::uint16_t>(type));
  if (framing == Framing::snap) {
    store_raw(frame + kEthernetHeader, __builtin_bswap64(snap_header(type)));
  } else if (framing == Framing::llc_802_2) {
    store16(frame + kEthernetHeader, 0xe0e0);
    frame[kEthernetHeader + 2] = 0x03;
  }
  return frame + link_header_size(framing);
}

// Fills in the 802.3 length for a network packet of this size, and returns the frame's size before padding.
inline std::size_t finish_link_header(std::uint8_t* frame, Framing framing, std::size_t packet_size) {
  const std::size_t frame_size = link_header_size(framing) + packet_size;
  if (framing != Framing::ethernet_ii) store16(frame + 12, static_cast<std::uint16_t>(frame_size - kEthernetHeader));
  return frame_size;
}

}  // namespace triplane
