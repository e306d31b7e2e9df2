// VINES IP: addresses, the 18-byte header and its checksum.
#pragma once

#include "protocols/common/station.hpp"
#include "protocols/vines/assumptions.hpp"

namespace triplane::vines {

// A network and a subnetwork number, as the 48 bits that they take on the wire.
class InternetAddress {
 public:
  static constexpr std::uint16_t kServer = 0x0001;
  static constexpr std::uint16_t kFirstClient = 0x8000;
  static constexpr std::uint16_t kLastClient = 0xfffe;
  static constexpr std::uint16_t kEverySubnetwork = 0xffff;
  static constexpr std::uint32_t kEveryNetwork = 0xffff'ffff;

  constexpr InternetAddress() = default;
  constexpr explicit InternetAddress(std::uint64_t bits) : bits_(bits) {}
  constexpr explicit InternetAddress(NodeAddress node) : bits_(std::uint64_t{node.network} << 16 | node.node) {}

  [[nodiscard]] constexpr std::uint64_t bits() const { return bits_; }
  [[nodiscard]] constexpr std::uint32_t network() const { return static_cast<std::uint32_t>(bits_ >> 16); }
  [[nodiscard]] constexpr std::uint16_t subnetwork() const { return static_cast<std::uint16_t>(bits_); }
  [[nodiscard]] constexpr NodeAddress node() const { return {network(), subnetwork()}; }
  [[nodiscard]] constexpr Address port(std::uint16_t number, Protocol protocol) const {
    return {.node = subnetwork(), .network = network(), .socket = number, .protocol = protocol};
  }

  [[nodiscard]] constexpr bool is_server() const { return subnetwork() == kServer; }
  [[nodiscard]] constexpr bool is_broadcast() const { return subnetwork() == kEverySubnetwork; }
  // Whether one node can have this address.
  [[nodiscard]] constexpr bool is_node() const {
    return network() != 0 && network() != kEveryNetwork && subnetwork() != 0 && !is_broadcast();
  }

  auto operator<=>(const InternetAddress&) const = default;

 private:
  std::uint64_t bits_ = 0;
};

inline constexpr InternetAddress kUnassigned{};
inline constexpr InternetAddress kEveryNode{0xffff'ffff'ffff};

enum class IpProtocol : std::uint8_t { ipc = 1, spp = 2, arp = 4, rtp = 5, icp = 6 };

// The transport control byte.
inline constexpr std::uint8_t kHopsMask = 0x0f;
inline constexpr std::uint8_t kWantsException = 0x10;
inline constexpr std::uint8_t kWantsMetric = 0x20;
inline constexpr std::uint8_t kTakesRedirects = 0x40;
inline constexpr std::uint8_t kServersOnly = 0x40;  // In a broadcast.

inline constexpr std::size_t kIpHeader = 18;

namespace ip_offset {
inline constexpr std::size_t kLength = 2;
inline constexpr std::size_t kControl = 4;
inline constexpr std::size_t kProtocol = 5;
inline constexpr std::size_t kDestination = 6;
inline constexpr std::size_t kSource = 12;
}  // namespace ip_offset

// Costs are counted in ticks.
inline constexpr Duration kTick = 200ms;
inline constexpr std::uint16_t kEthernetCost = 2;

struct IpHeader {
  InternetAddress destination;
  InternetAddress source;
  IpProtocol protocol = IpProtocol::ipc;
  std::uint8_t control = 0;
};

struct IpPacket : IpHeader {
  Bytes payload;
};

// The sum over a whole packet, taking only these bits of its transport control byte.
[[nodiscard]] std::uint16_t checksum_of(Bytes packet, std::uint8_t control_bits = 0xff);
[[nodiscard]] bool checksum_matches(Bytes packet);

[[nodiscard]] inline IpHeader read_ip_header(const std::uint8_t* at) {
  return {.destination = InternetAddress(load48_of_64(at + ip_offset::kDestination)),
          .source = InternetAddress(load64(at + ip_offset::kSource - 2) & kEveryNode.bits()),
          .protocol = IpProtocol{at[ip_offset::kProtocol]},
          .control = at[ip_offset::kControl]};
}

[[nodiscard]] inline OrDrop<IpPacket> parse_ip(Bytes bytes) {
  if (bytes.size() < kIpHeader) return Drop::truncated;
  const std::size_t length = load16(bytes.data() + ip_offset::kLength);
  if (length > bytes.size()) return Drop::truncated;
  if (length < kIpHeader || length > kMaxLinkPayload) return Drop::malformed;
  if (load16(bytes.data()) != assumed::kNoChecksum) [[unlikely]] {
    if (!checksum_matches(bytes.first(length))) return Drop::bad_checksum;
  }
  return IpPacket{read_ip_header(bytes.data()), bytes.subspan(kIpHeader, length - kIpHeader)};
}

// Writes all but the length, with no checksum, and returns where the payload goes.
inline std::uint8_t* write_ip_header(std::uint8_t* at, const IpHeader& header) {
  store16(at, assumed::kNoChecksum);
  at[ip_offset::kControl] = header.control;
  at[ip_offset::kProtocol] = static_cast<std::uint8_t>(header.protocol);
  store48(at + ip_offset::kDestination, header.destination.bits());
  store48(at + ip_offset::kSource, header.source.bits());
  return at + kIpHeader;
}

// Fills in the length and, if wanted, the checksum of a packet that is otherwise complete.
inline void seal_ip(std::uint8_t* packet, std::size_t size, bool checksum) {
  store16(packet + ip_offset::kLength, static_cast<std::uint16_t>(size));
  if (checksum) [[unlikely]]
    store16(packet, checksum_of({packet, size}));
}

// Builds a whole frame around a protocol's header and its data, and returns the frame's size.
std::size_t write_frame(std::uint8_t* frame, const Station& us, const Route& route, const IpHeader& header, Bytes head,
                        Bytes data = {});

// The way back to the sender of a frame. Each router that it crossed is taken for one more Ethernet.
[[nodiscard]] constexpr Route route_back(Mac sender, Framing framing, std::uint8_t control) {
  const int routers = assumed::routers_crossed(control & kHopsMask);
  return {.next_hop = sender,
          .framing = framing,
          .neighbour = routers == 0,
          .cost = static_cast<std::uint16_t>(kEthernetCost * (routers + 1))};
}

}  // namespace triplane::vines
