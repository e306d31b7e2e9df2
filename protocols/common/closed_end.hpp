// What is remembered of a connection end after its session has gone, to answer a peer that missed the close.
#pragma once

#include <cstdint>

#include "protocols/common/time.hpp"

namespace triplane {

// Longer than the two minutes for which an ADSP peer goes on trying.
inline constexpr Duration kClosedEndLifetime = 150s;

struct ClosedEnd {
  std::uint16_t local_id = 0;
  std::uint16_t remote_id = 0;
  std::uint32_t send_sequence = 0;
  std::uint32_t receive_sequence = 0;
  std::uint32_t attention_send_sequence = 0;
  std::uint32_t attention_receive_sequence = 0;
};

}  // namespace triplane
