// Time as protocol code sees it: handed in by the host, never read from a clock.
#pragma once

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

}  // namespace triplane
