// Bytes as tests write and read them: hex digits or plain text.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "protocols/common/bytes.hpp"

namespace triplane::test {

using Buffer = std::vector<std::uint8_t>;

// Skips white space and colons. Throws on anything else, or on half a byte.
[[nodiscard]] Buffer from_hex(std::string_view digits);
[[nodiscard]] std::string to_hex(Bytes bytes);

[[nodiscard]] inline Buffer from_text(std::string_view text) { return {text.begin(), text.end()}; }
[[nodiscard]] inline std::string to_text(Bytes bytes) { return {bytes.begin(), bytes.end()}; }
[[nodiscard]] inline Buffer copy_of(Bytes bytes) { return {bytes.begin(), bytes.end()}; }

// A frame as it crosses the wire: at least 60 bytes, the rest being zeros.
[[nodiscard]] Buffer padded(Bytes frame);

}  // namespace triplane::test
