// Sixteen bytes of a header of which some bits are known, compared with a frame's all at once.
#pragma once

#include "protocols/common/bytes.hpp"

namespace triplane {

class Pattern {
 public:
  static constexpr std::size_t kSize = 16;
  using Block [[gnu::vector_size(kSize)]] = std::uint64_t;

  [[nodiscard]] static Pattern impossible() {
    Pattern pattern;
    pattern.value_[0] = 1;
    return pattern;
  }

  // The big-endian field of `size` bytes at this offset must have `value` in the bits of `mask`.
  Pattern& with(std::size_t offset, std::size_t size, std::uint64_t value, std::uint64_t mask = ~0ULL) {
    for (std::size_t at = offset + size; at-- != offset; value >>= 8, mask >>= 8) {
      value_[at / 8] |= (value & mask & 0xff) << at % 8 * 8;
      mask_[at / 8] |= (mask & 0xff) << at % 8 * 8;
    }
    return *this;
  }

  // The known bits in which the bytes differ.
  [[nodiscard]] Block difference(const std::uint8_t* at) const { return (load_raw<Block>(at) & mask_) ^ value_; }

  [[nodiscard]] static bool is_zero(Block block) { return (block[0] | block[1]) == 0; }

 private:
  Block value_{};
  Block mask_{};
};

}  // namespace triplane
