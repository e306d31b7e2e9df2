// The unit in which data passes from one side of a relay to the other.
#pragma once

#include <cstdint>
#include <string_view>

namespace triplane::cli {

struct Piece {
  std::string_view bytes;
  bool ends_message = true;
  std::uint8_t type = 0;  // SPX's datastream type, or a datagram's type.
};

}  // namespace triplane::cli
