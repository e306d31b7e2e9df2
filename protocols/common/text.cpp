#include "protocols/common/text.hpp"

#include <fmt/format.h>

#include <array>
#include <bit>
#include <cstdint>
#include <optional>

namespace triplane {
namespace {

struct CodePoint {
  std::uint32_t value;
  std::size_t bytes;
};

// The first character of text that is not empty, unless it is cut short, overlong, a surrogate or out of range.
std::optional<CodePoint> first_code_point(std::string_view text) {
  const auto lead = static_cast<std::uint8_t>(text.front());
  const auto bytes = static_cast<std::size_t>(std::countl_one(lead));
  if (bytes == 0) return CodePoint{lead, 1};
  if (bytes == 1 || bytes > 4 || bytes > text.size()) return std::nullopt;

  std::uint32_t value = lead & 0x7fU >> bytes;
  for (const char next : text.substr(1, bytes - 1)) {
    if ((next & 0xc0) != 0x80) return std::nullopt;
    value = value << 6 | (next & 0x3fU);
  }
  constexpr std::array<std::uint32_t, 5> kLeast{0, 0, 0x80, 0x800, 0x10000};
  if (value < kLeast[bytes] || value > 0x10ffff || (value >= 0xd800 && value <= 0xdfff)) return std::nullopt;
  return CodePoint{value, bytes};
}

// C1 controls, the line and paragraph separators, and the marks, overrides and isolates of bidirectional text.
constexpr bool steers_display(std::uint32_t value) {
  return (value >= 0x80 && value <= 0x9f) || value == 0x61c || value == 0x200e || value == 0x200f ||
         (value >= 0x2028 && value <= 0x202e) || (value >= 0x2066 && value <= 0x2069);
}

}  // namespace

std::string printable(std::string_view text) {
  std::string safe;
  safe.reserve(text.size());
  while (!text.empty()) {
    const auto point = first_code_point(text);
    if (!point || point->value < 0x20 || point->value == 0x7f) {
      safe += fmt::format("\\x{:02x}", static_cast<std::uint8_t>(text.front()));
    } else if (steers_display(point->value)) {
      safe += fmt::format("\\u{:04x}", point->value);
    } else {
      safe += text.substr(0, point->bytes);
    }
    text.remove_prefix(point ? point->bytes : 1);
  }
  return safe;
}

std::size_t count_characters(std::string_view text) {
  std::size_t count = 0;
  for (; !text.empty(); ++count) {
    const auto point = first_code_point(text);
    text.remove_prefix(point ? point->bytes : 1);
  }
  return count;
}

}  // namespace triplane
