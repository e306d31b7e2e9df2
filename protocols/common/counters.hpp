// The named counters: drops by reason, and the rest.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace triplane {

enum class Drop : std::uint8_t {
#define DROP(name, help) name,
#include "protocols/common/drops.def"
#undef DROP
};

enum class Counter : std::uint8_t {
#define COUNTER(name, help) name,
#include "protocols/common/counters.def"
#undef COUNTER
};

struct CounterText {
  std::string_view name;
  std::string_view help;
};

inline constexpr std::array kDropTexts{
#define DROP(name, help) CounterText{#name, help},
#include "protocols/common/drops.def"
#undef DROP
};

inline constexpr std::array kCounterTexts{
#define COUNTER(name, help) CounterText{#name, help},
#include "protocols/common/counters.def"
#undef COUNTER
};

// One thread's counts.
struct Counters {
  std::array<std::uint64_t, kCounterTexts.size()> events{};
  std::array<std::uint64_t, kDropTexts.size()> drops{};

  std::uint64_t& operator[](Counter counter) { return events[static_cast<std::size_t>(counter)]; }
  std::uint64_t& operator[](Drop reason) { return drops[static_cast<std::size_t>(reason)]; }
  std::uint64_t operator[](Counter counter) const { return events[static_cast<std::size_t>(counter)]; }
  std::uint64_t operator[](Drop reason) const { return drops[static_cast<std::size_t>(reason)]; }

  Counters& operator+=(const Counters& other) {
    for (std::size_t i = 0; i < events.size(); ++i) events[i] += other.events[i];
    for (std::size_t i = 0; i < drops.size(); ++i) drops[i] += other.drops[i];
    return *this;
  }
};

}  // namespace triplane
