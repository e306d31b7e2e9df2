// A token bucket, which keeps a flood from strangers from drawing a flood of replies.
#pragma once

#include <algorithm>
#include <cstdint>

#include "protocols/common/time.hpp"

namespace triplane {

class RateLimit {
 public:
  constexpr RateLimit(std::uint32_t per_second, std::uint32_t burst)
      : interval_(Duration(1s) / per_second), depth_(interval_ * burst) {}

  [[nodiscard]] bool allow(Instant now) {
    const Instant full_at = std::max(full_at_, now) + interval_;
    if (full_at > now + depth_) return false;
    full_at_ = full_at;
    return true;
  }

 private:
  Duration interval_;
  Duration depth_;
  Instant full_at_;
};

}  // namespace triplane
