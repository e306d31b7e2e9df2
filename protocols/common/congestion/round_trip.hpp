// The estimate of a round trip that RFC 6298 gives, for measured retransmit timers.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>

#include "protocols/common/time.hpp"

namespace triplane {

class RoundTrip {
 public:
  static constexpr Duration kLongest = 60s;

  // Takes the time of a packet that was sent only once.
  void sample(Duration measured) {
    const auto value = static_cast<std::int32_t>(shorter(longer(measured, 1us), kLongest).count());
    if (mean_ == 0) {
      mean_ = value;
      deviation_ = value / 2;
      return;
    }
    deviation_ += (std::abs(value - mean_) - deviation_) / 4;
    mean_ += (value - mean_) / 8;
  }

  // Makes the time-out at least this long, until samples bring it down again.
  void widen_to(Duration least) {
    deviation_ = std::max(deviation_, static_cast<std::int32_t>(shorter(least, kLongest).count() - mean_) / 4);
  }

  [[nodiscard]] bool known() const { return mean_ != 0; }
  [[nodiscard]] Duration mean() const { return Duration(mean_); }
  [[nodiscard]] Duration timeout() const { return Duration(mean_ + 4 * std::int64_t{deviation_}); }

 private:
  std::int32_t mean_ = 0;
  std::int32_t deviation_ = 0;
};

}  // namespace triplane
