// Sequence numbers that wrap around, ordered by the shorter way between them.
#pragma once

#include <compare>
#include <cstdint>
#include <type_traits>

namespace triplane {

template <int Bits>
  requires(Bits == 16 || Bits == 32)
class Serial {
 public:
  using Value = std::conditional_t<Bits == 16, std::uint16_t, std::uint32_t>;

  constexpr Serial() = default;
  constexpr explicit Serial(Value value) : value_(value) {}

  [[nodiscard]] constexpr Value value() const { return value_; }

  constexpr Serial operator+(std::int64_t count) const { return Serial(static_cast<Value>(value_ + count)); }
  constexpr Serial operator-(std::int64_t count) const { return *this + -count; }
  constexpr Serial& operator+=(std::int64_t count) { return *this = *this + count; }
  constexpr Serial& operator++() { return *this += 1; }

  // Signed distance: negative when `other` is ahead.
  constexpr std::int32_t operator-(Serial other) const {
    return static_cast<std::make_signed_t<Value>>(static_cast<Value>(value_ - other.value_));
  }

  constexpr bool operator==(const Serial&) const = default;
  constexpr std::strong_ordering operator<=>(Serial other) const { return (*this - other) <=> 0; }

  // Whether counting up from `first` reaches this number no later than `last`.
  [[nodiscard]] constexpr bool within(Serial first, Serial last) const {
    return static_cast<Value>(value_ - first.value_) <= static_cast<Value>(last.value_ - first.value_);
  }

 private:
  Value value_ = 0;
};

}  // namespace triplane
