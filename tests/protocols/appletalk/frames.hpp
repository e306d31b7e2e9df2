// EtherTalk frames put together and taken apart without the code under test.
#pragma once

#include <string>

#include "protocols/appletalk/ddp.hpp"
#include "tests/support/hex.hpp"

namespace triplane::test {

using appletalk::Endpoint;

inline constexpr Mac kOurMac{0x0200'0000'0014};
inline constexpr Mac kPeerMac{0x0200'0000'000a};
inline constexpr Mac kEveryNode{0x0900'07ff'ffff};

// Big-endian.
[[nodiscard]] inline std::string number(std::uint64_t value, int bytes) {
  std::string text;
  while (bytes-- > 0) text += static_cast<char>(value >> 8 * bytes);
  return text;
}

[[nodiscard]] inline std::string counted(const std::string& text) { return number(text.size(), 1) + text; }
[[nodiscard]] inline std::string unhex(std::string_view digits) { return to_text(from_hex(digits)); }

struct Ddp {
  Endpoint to;
  Endpoint from;
  std::uint8_t type = 0;
  std::string data;
  Mac to_mac = kOurMac;
  Mac from_mac = kPeerMac;
  std::uint8_t hops = 0;
  std::uint16_t checksum = 0;

  [[nodiscard]] Buffer frame() const {
    const std::size_t length = 13 + data.size();
    return padded(from_text(number(to_mac.value, 6) + number(from_mac.value, 6) + number(8 + length, 2) +
                            unhex("aaaa03 080007809b") + number(hops * 1024UL + length, 2) + number(checksum, 2) +
                            number(to.network, 2) + number(from.network, 2) + number(to.node, 1) +
                            number(from.node, 1) + number(to.socket, 1) + number(from.socket, 1) + number(type, 1) +
                            data));
  }

  [[nodiscard]] static bool is_in(const Buffer& frame) { return load32(&frame.at(18)) == 0x0007809b; }

  [[nodiscard]] static Ddp of(const Buffer& frame) {
    const std::uint8_t* at = &frame.at(22);
    return {.to = {load16(at + 4), at[8], at[10]},
            .from = {load16(at + 6), at[9], at[11]},
            .type = at[12],
            .data = std::string(at + 13, at + (load16(at) & 1023)),
            .to_mac = {load48(frame.data())},
            .from_mac = {load48(&frame.at(6))},
            .hops = static_cast<std::uint8_t>(at[0] >> 2),
            .checksum = load16(at + 2)};
  }
};

// Bytes that differ from place to place, so that a wrong offset shows.
[[nodiscard]] inline std::string stream(std::size_t first, std::size_t last) {
  std::string text;
  for (std::size_t i = first; i <= last; ++i) text += static_cast<char>('a' + (i + i / 26) % 26);
  return text;
}

}  // namespace triplane::test
