// Buffers in an app's region. They come in a few sizes and are named by number, so no offset is ever taken on trust.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "mempool/slab.hpp"

namespace triplane {

// A size class in the top byte, and an index within it.
enum class Slot : std::uint32_t {};

inline constexpr std::size_t kSlotClasses = 4;
// The larger ones are an odd number of cache lines, so that their first lines spread over all cache sets.
inline constexpr std::array<std::uint32_t, kSlotClasses> kSlotSizes{128, 1600, 8256, 65600};

using SlotCounts = std::array<std::uint32_t, kSlotClasses>;

[[nodiscard]] constexpr std::uint32_t class_of(Slot slot) { return static_cast<std::uint32_t>(slot) >> 24; }
[[nodiscard]] constexpr std::uint32_t index_of(Slot slot) { return static_cast<std::uint32_t>(slot) & 0xff'ffff; }
[[nodiscard]] constexpr Slot make_slot(std::uint32_t size_class, std::uint32_t index) {
  return Slot{size_class << 24 | index};
}

// Where the buffers of one direction lie.
class SlotMap {
 public:
  constexpr SlotMap(std::size_t offset, const SlotCounts& counts) : counts_(counts), end_(offset) {
    for (std::size_t size_class = 0; size_class < kSlotClasses; ++size_class) {
      offsets_[size_class] = end_;
      firsts_[size_class] = total_;
      end_ += std::size_t{counts[size_class]} * kSlotSizes[size_class];
      total_ += counts[size_class];
    }
  }

  [[nodiscard]] constexpr bool holds(Slot slot, std::size_t size = 0) const {
    return class_of(slot) < kSlotClasses && index_of(slot) < counts_[class_of(slot)] &&
           size <= kSlotSizes[class_of(slot)];
  }

  [[nodiscard]] constexpr std::size_t offset(Slot slot) const { return offset(class_of(slot), index_of(slot)); }
  [[nodiscard]] constexpr std::size_t offset(std::uint32_t size_class, std::uint32_t index) const {
    return offsets_[size_class] + std::size_t{index} * kSlotSizes[size_class];
  }

  // Numbers the slots of all classes from 0 to `total`, for records kept beside them.
  [[nodiscard]] constexpr std::uint32_t number(Slot slot) const { return number(class_of(slot), index_of(slot)); }
  [[nodiscard]] constexpr std::uint32_t number(std::uint32_t size_class, std::uint32_t index) const {
    return firsts_[size_class] + index;
  }

  [[nodiscard]] constexpr const SlotCounts& counts() const { return counts_; }
  [[nodiscard]] constexpr std::uint32_t total() const { return total_; }
  [[nodiscard]] constexpr std::size_t end() const { return end_; }

 private:
  SlotCounts counts_;
  SlotCounts firsts_{};
  std::array<std::size_t, kSlotClasses> offsets_{};
  std::size_t end_;
  std::uint32_t total_ = 0;
};

// The free slots of one direction, kept privately by the side that fills them.
class SlotPool {
 public:
  explicit SlotPool(const SlotCounts& counts)
      : free_{IndexPool(counts[0]), IndexPool(counts[1]), IndexPool(counts[2]), IndexPool(counts[3])} {}

  // Calls `use` with the class and the index of the smallest free slot that is large enough, and returns what that
  // does, or a null result if there is none. For a packet's worth or less, the class is a constant in the call.
  template <class Use>
  [[gnu::always_inline]] auto take(std::size_t size, Use use) {
    if (size <= kSlotSizes[0]) {
      if (free_[0].has_returned()) [[likely]]
        return use(0, free_[0].take_returned());
    } else if (size <= kSlotSizes[1] && free_[1].has_returned()) [[likely]] {
      return use(1, free_[1].take_returned());
    }
    const std::optional<Slot> slot = search(size);
    return slot ? use(class_of(*slot), index_of(*slot)) : decltype(use(0, 0)){};
  }

  [[nodiscard]] std::optional<Slot> take(std::size_t size) {
    return take(size, [](std::uint32_t size_class, std::uint32_t index) {
      return std::optional(make_slot(size_class, index));
    });
  }

  void give_back(Slot slot) { free_[class_of(slot)].give_back(index_of(slot)); }

  [[nodiscard]] std::uint32_t in_use() const {
    std::uint32_t sum = 0;
    for (const IndexPool& pool : free_) sum += pool.in_use();
    return sum;
  }

 private:
  [[gnu::noinline]] std::optional<Slot> search(std::size_t size) {
    for (std::uint32_t size_class = 0; size_class < kSlotClasses; ++size_class) {
      if (size > kSlotSizes[size_class]) continue;
      if (const auto index = free_[size_class].take()) return make_slot(size_class, *index);
    }
    return std::nullopt;
  }

  std::array<IndexPool, kSlotClasses> free_;
};

}  // namespace triplane
