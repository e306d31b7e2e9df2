// Time as protocol code sees it: handed in by the host, never read from a clock.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>

namespace triplane {

using namespace std::chrono_literals;

struct HostClock {};

using Duration = std::chrono::microseconds;
using Instant = std::chrono::time_point<HostClock, Duration>;

// A compact interval, for what sessions and options store.
using Millis = std::chrono::duration<std::uint32_t, std::milli>;

inline constexpr Instant kNever = Instant::max();

// For the packet path: std::min and std::max return references, which take durations out of their registers.
[[nodiscard]] constexpr Duration shorter(Duration a, Duration b) { return Duration(std::min(a.count(), b.count())); }
[[nodiscard]] constexpr Duration longer(Duration a, Duration b) { return Duration(std::max(a.count(), b.count())); }

// A moment within the last half hour, in half the room of an Instant.
class Stamp {
 public:
  Stamp() = default;
  explicit Stamp(Instant at) : ticks_(static_cast<std::uint32_t>(at.time_since_epoch().count())) {}

  // Never negative, though a session may move to a worker that read the clock a little earlier.
  [[nodiscard]] Duration age(Instant now) const { return longer(now - near(now), {}); }
  // The moment itself, given any other within half an hour of it.
  [[nodiscard]] Instant near(Instant other) const {
    return other + Duration(static_cast<std::int32_t>(ticks_ - Stamp(other).ticks_));
  }

 private:
  std::uint32_t ticks_ = 0;
};

}  // namespace triplane
