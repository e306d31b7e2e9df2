// Counts retransmissions and received probes, of which more than seven in ten seconds bring single buffer mode.
#pragma once

#include "protocols/vines/ip.hpp"

namespace triplane::spp {

class RetryHistory {
 public:
  // Notes one more, and says whether that is too many.
  [[nodiscard]] bool note(Instant now) {
    const auto tick = static_cast<std::uint16_t>(now.time_since_epoch() / vines::kTick);
    const bool too_many = count_ == ticks_.size() && static_cast<std::uint16_t>(tick - ticks_.back()) < kPeriod;
    std::shift_right(ticks_.begin(), ticks_.end(), 1);
    ticks_.front() = tick;
    if (count_ < ticks_.size()) ++count_;
    return too_many;
  }

 private:
  static constexpr auto kPeriod = 10s / vines::kTick;

  std::array<std::uint16_t, 7> ticks_{};  // The newest first.
  std::uint8_t count_ = 0;
};

}  // namespace triplane::spp
