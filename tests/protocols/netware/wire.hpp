// IPX and SPX frames as a scripted peer writes and reads them, sharing no code with the stack under test.
#pragma once

#include <ostream>

#include "protocols/common/station.hpp"
#include "tests/support/records.hpp"

namespace triplane::test {

inline constexpr std::uint32_t kOurNetwork = 0xcafe;
inline constexpr std::uint32_t kFarNetwork = 0xbeef;
inline constexpr Mac kOurMac{0x0200'0000'0001};
inline constexpr Mac kPeerMac{0x0200'0000'0002};
inline constexpr Mac kFirstRouter{0x0200'0000'00a1};
inline constexpr Mac kSecondRouter{0x0200'0000'00a2};
inline constexpr Address kOurSocket{kOurMac.value, kOurNetwork, 0x5001, Protocol::spx};
inline constexpr Address kPeerSocket{kPeerMac.value, kOurNetwork, 0x5000, Protocol::spx};

[[nodiscard]] constexpr Station station_at(Mac mac, std::uint32_t network = kOurNetwork) {
  return {.up = true, .mac = mac, .address = {network, mac.value}};
}

// By default, from the peer to us.
struct IpxFrame {
  Mac to_mac = kOurMac;
  Mac from_mac = kPeerMac;
  Framing framing = Framing::ethernet_ii;
  std::uint16_t checksum = 0xffff;
  std::uint8_t hops = 0;
  std::uint8_t type = 5;
  Address to = kOurSocket;
  Address from = kPeerSocket;
  Buffer payload;

  [[nodiscard]] Buffer bytes() const;
  [[nodiscard]] static IpxFrame read(Bytes frame);
};

// Appends a big-endian number.
void append(Buffer& bytes, std::uint64_t number, int size);

// What a packet says, its connection IDs aside. In an expectation, a number that is left out matches any.
struct Says {
  std::optional<std::uint16_t> sequence;
  std::optional<std::uint16_t> next;
  std::optional<std::uint16_t> allocation;
  std::optional<std::uint8_t> control;
  std::uint8_t type = 0;
  std::string text;
};

std::ostream& operator<<(std::ostream& out, const Says& says);

[[nodiscard]] Says ack(Says says = {});
[[nodiscard]] Says ack_request(Says says = {});
[[nodiscard]] Says data(Says says, std::string text);
[[nodiscard]] Says disconnect(Says says = {});
[[nodiscard]] Says disconnect_ack(Says says = {});

struct SpxFrame {
  IpxFrame ipx;
  std::uint16_t source_id = 0;
  std::uint16_t destination_id = 0;
  Says says;

  [[nodiscard]] Buffer bytes() const;
  [[nodiscard]] static SpxFrame read(Bytes frame);
};

struct RipRoute {
  std::uint32_t network = 0;
  std::uint16_t hops = 1;
  std::uint16_t ticks = 2;
};

// A router's broadcast on our network.
[[nodiscard]] IpxFrame rip_response(Mac router, const std::vector<RipRoute>& routes);

}  // namespace triplane::test
