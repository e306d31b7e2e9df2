// Buffers in an app's region. They come in a few sizes and are named by number, so no offset is ever taken on trust.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "mempool/prefetch.hpp"
#include "mempool/slab.hpp"

namespace triplane {

// The buffers of one direction are numbered from 0, the smallest first.
enum class Slot : std::uint32_t {};

inline constexpr std::size_t kSlotClasses = 4;
// The larger ones are an odd number of cache lines, so that their first lines spread over all cache sets.
inline constexpr std::array<std::uint32_t, kSlotClasses> kSlotSizes{128, 1600, 8256, 65600};

using SlotCounts = std::array<std::uint32_t, kSlotClasses>;

[[nodiscard]] constexpr std::uint32_t number_of(Slot slot) { return static_cast<std::uint32_t>(slot); }

// The smallest class that holds this many bytes, or else the largest.
[[nodiscard]] constexpr std::size_t class_for(std::size_t size) {
  return size <= kSlotSizes[0] ? 0 : size <= kSlotSizes[1] ? 1 : size <= kSlotSizes[2] ? 2 : 3;
}

// Where the buffers of one direction lie.
class SlotMap {
 public:
  constexpr SlotMap(std::size_t offset, const SlotCounts& counts) : end_(offset) {
    for (std::size_t size_class = 0; size_class < kSlotClasses; ++size_class) {
      origins_[size_class] = end_ - std::size_t{firsts_[size_class]} * kSlotSizes[size_class];
      firsts_[size_class + 1] = firsts_[size_class] + counts[size_class];
      end_ += std::size_t{counts[size_class]} * kSlotSizes[size_class];
    }
  }

  [[nodiscard]] constexpr bool holds(Slot slot) const { return number_of(slot) < total(); }
  [[nodiscard]] constexpr bool holds(Slot slot, std::size_t size) const {
    return holds(slot) && size <= kSlotSizes[class_of(slot)];
  }

  [[nodiscard]] constexpr std::size_t class_of(Slot slot) const {
    const std::uint32_t number = number_of(slot);
    return number < firsts_[1] ? 0 : number < firsts_[2] ? 1 : number < firsts_[3] ? 2 : 3;
  }

  [[nodiscard]] constexpr std::size_t offset(Slot slot, std::size_t size_class) const {
    return origins_[size_class] + std::size_t{number_of(slot)} * kSlotSizes[size_class];
  }
  [[nodiscard]] constexpr std::size_t offset(Slot slot) const {
    return number_of(slot) < firsts_[1] ? offset(slot, 0) : offset(slot, class_of(slot));
  }

  [[nodiscard]] constexpr std::uint32_t first(std::size_t size_class) const { return firsts_[size_class]; }
  [[nodiscard]] constexpr std::uint32_t count(std::size_t size_class) const {
    return firsts_[size_class + 1] - firsts_[size_class];
  }
  [[nodiscard]] constexpr std::uint32_t total() const { return firsts_.back(); }
  [[nodiscard]] constexpr std::size_t end() const { return end_; }

 private:
  std::array<std::uint32_t, kSlotClasses + 1> firsts_{};
  std::array<std::size_t, kSlotClasses> origins_{};  // Where slot 0 would be if it were of that class, wrapping.
  std::size_t end_;
};

// A slot and where its bytes are, which is null if there was none to be had.
struct SlotBuffer {
  std::uint8_t* data = nullptr;
  Slot slot{};
};

// The free slots of one direction, kept privately by the side that fills them. The other side's core was the last to
// read them, and a store that has to wait for that core holds up all later ones. So a small slot's first line is asked
// for as it comes back, and other lines a few slots ahead.
class SlotPool {
 public:
  SlotPool(std::uint8_t* memory, const SlotMap& map)
      : memory_(memory),
        smallest_(memory + map.offset(Slot{})),
        map_(map),
        free_{all_of(0), all_of(1), all_of(2), all_of(3)} {}

  // The smallest free slot that is large enough.
  [[nodiscard, gnu::always_inline]] SlotBuffer take(std::size_t size) {
    const SlotBuffer buffer = take_at_once(size);
    return buffer.data != nullptr ? buffer : search(size);
  }

  // The same, if that is a slot for one packet which has been used before.
  [[nodiscard, gnu::always_inline]] SlotBuffer take_at_once(std::size_t size) {
    if (size <= kSlotSizes[0]) [[likely]] {
      if (!free_[0].has_returned()) [[unlikely]]
        return {};
      if (size > kCacheLine) prefetch_to_write(at(free_[0].peek_returned(kAhead), 0).data + kCacheLine);
      return at(free_[0].take_returned(), 0);
    }
    if (size > kSlotSizes[1] || !free_[1].has_returned()) [[unlikely]]
      return {};
    prefetch_to_write(at(std::max(free_[1].peek_returned(kAhead), map_.first(1)), 1).data, size);
    return at(free_[1].take_returned(), 1);
  }

  [[gnu::always_inline]] void give_back(Slot slot) {
    if (number_of(slot) < map_.first(1)) [[likely]] {
      prefetch_to_write(at(number_of(slot), 0).data);
      return free_[0].give_back(number_of(slot));
    }
    free_[map_.class_of(slot)].give_back(number_of(slot));
  }

  [[nodiscard]] const SlotMap& map() const { return map_; }
  [[nodiscard]] std::uint32_t in_use(std::size_t size_class) const { return free_[size_class].in_use(); }
  [[nodiscard]] std::uint32_t in_use() const { return in_use(0) + in_use(1) + in_use(2) + in_use(3); }

 private:
  static constexpr std::size_t kAhead = IndexPool::kMostAhead;

  [[nodiscard]] IndexPool all_of(std::size_t size_class) const {
    return IndexPool(map_.count(size_class), map_.first(size_class));
  }

  [[nodiscard]] SlotBuffer at(std::uint32_t number, std::size_t size_class) const {
    std::uint8_t* data = size_class == 0 ? smallest_ + std::size_t{number} * kSlotSizes[0]
                                         : memory_ + map_.offset(Slot{number}, size_class);
    if (data == nullptr) __builtin_unreachable();
    return {data, Slot{number}};
  }

  [[gnu::noinline]] SlotBuffer search(std::size_t size) {
    for (std::size_t size_class = 0; size_class < kSlotClasses; ++size_class) {
      if (size > kSlotSizes[size_class]) continue;
      if (const auto number = free_[size_class].take()) return at(*number, size_class);
    }
    return {};
  }

  std::uint8_t* memory_;
  std::uint8_t* smallest_;  // Where the first class lies.
  SlotMap map_;
  std::array<IndexPool, kSlotClasses> free_;
};

}  // namespace triplane
