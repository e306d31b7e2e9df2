#include "tests/support/hex.hpp"

#include <algorithm>
#include <cctype>

#include "protocols/common/ethernet.hpp"
#include "tests/support/require.hpp"

namespace triplane::test {
namespace {

constexpr std::string_view kHexDigits = "0123456789abcdef";

}  // namespace

Buffer from_hex(std::string_view digits) {
  Buffer bytes;
  bool half_done = false;
  for (const unsigned char digit : digits) {
    if (std::isspace(digit) != 0 || digit == ':') continue;
    const std::size_t value = kHexDigits.find(static_cast<char>(std::tolower(digit)));
    require(value != std::string_view::npos, "not a hex digit");
    if (!half_done) bytes.push_back(0);
    bytes.back() = static_cast<std::uint8_t>(bytes.back() << 4 | value);
    half_done = !half_done;
  }
  require(!half_done, "an odd number of hex digits");
  return bytes;
}

std::string to_hex(Bytes bytes) {
  std::string digits;
  for (const std::uint8_t byte : bytes) digits += {kHexDigits[byte >> 4], kHexDigits[byte & 0xf]};
  return digits;
}

Buffer padded(Bytes frame) {
  Buffer whole(std::max(frame.size(), kMinFrame));
  store_bytes(whole.data(), frame);
  return whole;
}

}  // namespace triplane::test
