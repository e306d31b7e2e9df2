// The workers' clock, read from the processor's time-stamp counter.
#pragma once

#include <rte_cycles.h>

#include "protocols/common/time.hpp"

namespace triplane {

class CycleClock {
 public:
  [[nodiscard]] Instant now() const {
    return Instant(Duration(static_cast<std::int64_t>(static_cast<__uint128_t>(rte_rdtsc()) * scale_ >> kShift)));
  }

 private:
  static constexpr int kShift = 40;
  std::uint64_t scale_ = (1'000'000ULL << kShift) / rte_get_tsc_hz();
};

}  // namespace triplane
