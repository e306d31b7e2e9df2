// Fixed-capacity containers for the packet path, which never call the heap.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <optional>
#include <span>

#include "mempool/mapping.hpp"

namespace triplane {

// Hands out a range of numbers, the most recently returned first, since its memory is the warmest.
class IndexPool {
 public:
  // How far `peek_returned` may look. Past the last number it gives 0.
  static constexpr std::size_t kMostAhead = 4;

  explicit IndexPool(std::uint32_t capacity, std::uint32_t first = 0)
      : returned_(kMostAhead + capacity), first_(first), capacity_(capacity) {}

  [[nodiscard]] std::optional<std::uint32_t> take() {
    if (has_returned()) return take_returned();
    if (high_water_ == capacity_) return std::nullopt;
    return first_ + high_water_++;
  }

  [[nodiscard]] bool has_returned() const { return top_ != bottom_; }
  [[nodiscard]] std::uint32_t peek_returned(std::size_t ahead) const { return *(top_ - 1 - ahead); }
  [[nodiscard]] std::uint32_t take_returned() { return *--top_; }
  void give_back(std::uint32_t index) { *top_++ = index; }

  [[nodiscard]] std::uint32_t in_use() const { return high_water_ - static_cast<std::uint32_t>(top_ - bottom_); }
  // How many different numbers were ever handed out. They are the lowest.
  [[nodiscard]] std::uint32_t high_water() const { return high_water_; }

 private:
  LazyArray<std::uint32_t> returned_;
  std::uint32_t* bottom_ = returned_.data() + kMostAhead;
  std::uint32_t* top_ = bottom_;
  std::uint32_t first_;
  std::uint32_t capacity_;
  std::uint32_t high_water_ = 0;
};

template <class T>
class Slab {
 public:
  explicit Slab(std::uint32_t capacity) : items_(capacity), indices_(capacity) {}

  // Null when none is left. The item is as its last user left it, or zero bytes.
  [[nodiscard]] T* take() {
    const auto index = indices_.take();
    return index ? &items_[*index] : nullptr;
  }

  void give_back(T& item) { indices_.give_back(static_cast<std::uint32_t>(&item - items_.data())); }
  [[nodiscard]] std::uint32_t in_use() const { return indices_.in_use(); }

 private:
  LazyArray<T> items_;
  IndexPool indices_;
};

// A queue that starts again from its first page whenever it empties, so its capacity costs nothing until it is needed.
template <class T>
class Fifo {
 public:
  explicit Fifo(std::uint32_t capacity) : mask_(std::bit_ceil(capacity) - 1), items_(mask_ + 1ULL) {}

  [[nodiscard]] bool empty() const { return first_ == end_; }
  [[nodiscard]] bool full() const { return size() > mask_; }
  [[nodiscard]] std::uint32_t size() const { return end_ - first_; }
  [[nodiscard]] const T& front() const { return items_[first_ & mask_]; }

  T& push(const T& item) { return items_[end_++ & mask_] = item; }

  // Up to `most` of the first items: those that lie together in memory.
  [[nodiscard]] std::span<const T> first_run(std::uint32_t most) const {
    return {&front(), std::min({most, size(), mask_ + 1 - (first_ & mask_)})};
  }

  void forget_last() { --end_; }

  void forget_first(std::uint32_t count) {
    first_ += count;
    if (empty()) first_ = end_ = 0;
  }

  T pop() {
    const T item = front();
    forget_first(1);
    return item;
  }

 private:
  std::uint32_t mask_;
  std::uint32_t first_ = 0;
  std::uint32_t end_ = 0;
  LazyArray<T> items_;
};

}  // namespace triplane
