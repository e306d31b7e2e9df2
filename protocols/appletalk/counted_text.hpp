// Strings that start with their length, as NBP and ZIP carry them.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "protocols/common/bytes.hpp"

namespace triplane::appletalk {

// The most bytes in a zone's name, or in any part of an entity's.
inline constexpr std::size_t kMaxNamePart = 32;

// Takes one from the front of `bytes`. Nothing if it is cut short or too long.
[[nodiscard]] inline std::optional<std::string> take_counted(Bytes& bytes) {
  if (bytes.empty() || bytes[0] > kMaxNamePart || bytes[0] >= bytes.size()) return std::nullopt;
  const Bytes text = bytes.subspan(1, bytes[0]);
  bytes = bytes.subspan(1 + text.size());
  return std::string(text.begin(), text.end());
}

inline void append_counted(std::vector<std::uint8_t>& bytes, std::string_view text) {
  bytes.push_back(static_cast<std::uint8_t>(text.size()));
  for (const char character : text) bytes.push_back(static_cast<std::uint8_t>(character));
}

}  // namespace triplane::appletalk
