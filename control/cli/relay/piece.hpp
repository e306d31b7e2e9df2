// The unit in which data passes from one end of a relay to the other.
#pragma once

#include <cstdint>
#include <string_view>

namespace triplane::cli {

struct Piece {
  std::string_view bytes;
  bool ends_message = true;
  bool attention = false;  // ADSP: outside the stream, with a `code`.
  std::uint16_t code = 0;
  std::uint8_t type = 0;  // SPX's datastream type, or a datagram's type.
};

}  // namespace triplane::cli
