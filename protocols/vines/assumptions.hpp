// Every value that no source confirms, so that a trace from a real VINES machine needs changes here alone.
#pragma once

#include <algorithm>
#include <cstdint>

#include "protocols/common/ethernet.hpp"
#include "protocols/common/time.hpp"

namespace triplane::vines::assumed {

// VINES IP

inline constexpr std::uint8_t kInitialHops = 15;
inline constexpr std::uint16_t kNoChecksum = 0xffff;
// Routers change the transport control byte, so a checksum may cover all of it, all but the hops, or none of it.
inline constexpr std::array<std::uint8_t, 3> kSummedControlBits{0xff, 0xf0, 0x00};

// How many routers a packet has crossed. Real nodes send 0 in packets that are meant for one link.
[[nodiscard]] constexpr int routers_crossed(std::uint8_t hops_left) {
  return hops_left == 0 ? 0 : std::max(kInitialHops - hops_left, 0);
}

// IPC and SPP

// SPP opens with an empty data packet that asks for an acknowledgment and has neither message bit.
inline constexpr std::uint8_t kOpenerControl = 0x80;
// A disconnect carries the abort bit unless its sender knows that all it had to send was acknowledged.
inline constexpr std::uint8_t kAbortiveDisconnectControl = 0x10;
// Our disconnect repeats the last sequence number, as an acknowledgment does. A peer's may use up one more.
inline constexpr int kDisconnectSequenceSlack = 1;
// IPC has no window, and a peer's SPP window may be anything.
inline constexpr int kMaxInFlight = 32;
// The most that a route or a router may claim, in ticks: the same as the cap on the bias.
inline constexpr std::uint16_t kMaxCost = 300;
// How long a copy of a packet can be on its way.
inline constexpr Duration kPacketLifetime = 30s;
// How long a stranger's first message waits for its remaining packets.
inline constexpr Duration kOpeningPatience = 10s;

// ARP

// A node with no address asks this often, in each form by turns, before it decides that there is no server.
inline constexpr int kArpQueries = 4;
inline constexpr Duration kArpQueryInterval = 500ms;
// How often it starts over when a server answers but then assigns nothing.
inline constexpr int kArpRounds = 3;
// A server's answers go to the client's MAC and to this VINES address.
inline constexpr std::uint64_t kArpAnswerDestination = 0xffff'ffff'ffff;

// The network number of a node that nobody gave an address.
[[nodiscard]] constexpr std::uint32_t network_from(Mac mac) {
  const auto folded = static_cast<std::uint32_t>(mac.value ^ (mac.value >> 32 << 16));
  return std::clamp<std::uint32_t>(folded, 1, 0xffff'fffe);
}

// RTP

inline constexpr std::uint8_t kRtpResponse = 4;

// The metric in an update or a redirect is the gateway's own, so the link to the gateway comes on top.
[[nodiscard]] constexpr std::uint16_t cost_through_gateway(std::uint16_t metric, std::uint16_t link_cost) {
  return static_cast<std::uint16_t>(std::min(metric + link_cost, 0xfffe));
}

}  // namespace triplane::vines::assumed
