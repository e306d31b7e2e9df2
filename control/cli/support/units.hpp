// Sizes and rates as people read them.
#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdint>
#include <string>

namespace triplane::cli {

// Such as "512 B" or "12.3 MB", in powers of ten.
[[nodiscard]] inline std::string size_text(std::uint64_t bytes) {
  if (bytes < 1000) return fmt::format("{} B", bytes);
  constexpr std::array kUnits{"kB", "MB", "GB", "TB", "PB", "EB"};
  double scaled = static_cast<double>(bytes) / 1000;
  std::size_t unit = 0;
  for (; scaled >= 999.95; ++unit) scaled /= 1000;
  return fmt::format("{:.1f} {}", scaled, kUnits[unit]);
}

[[nodiscard]] inline std::string rate_text(std::uint64_t bytes, std::chrono::duration<double> time) {
  return size_text(static_cast<std::uint64_t>(static_cast<double>(bytes) / std::max(time.count(), 1e-6))) + "/s";
}

}  // namespace triplane::cli
