// A single-producer, single-consumer ring whose ends need not trust each other.
//
// Each end keeps its own cursor and the capacity privately, and masks every index, so whatever the other end writes
// into the shared memory can make it read rubbish but never reach outside the ring.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cstdint>
#include <cstring>
#include <span>
#include <type_traits>

#include "mempool/prefetch.hpp"

namespace triplane {

// Two lines, because processors fetch them in pairs.
inline constexpr std::size_t kSharingDistance = 128;

struct RingCursors {
  alignas(kSharingDistance) std::atomic<std::uint32_t> written;
  alignas(kSharingDistance) std::atomic<std::uint32_t> read;
};

template <class T>
class RingWriter {
 public:
  // The number of slots is a power of two.
  RingWriter(RingCursors& cursors, std::span<T> slots)
      : next_(slots.data()),
        known_end_(slots.data() + slots.size()),
        slots_(slots.data()),
        cursors_(&cursors),
        capacity_(static_cast<std::uint32_t>(slots.size())),
        limit_(capacity_) {}

  // Whether there is room before the end of the memory, by what was last seen of the reader.
  [[nodiscard]] bool has_known_room(std::uint32_t count = 1) const {
    return count == 1 ? next_ != known_end_ : known_end_ - next_ >= count;
  }
  // There is then no known room until `has_room` looks again.
  void forget_room() { set_limit(position()); }

  [[nodiscard]] bool has_room(std::uint32_t count = 1) { return has_known_room(count) || look_for_room(count); }

  // The slot to fill, once there is room.
  T& claim() {
    if (next_ == known_end_) [[unlikely]]
      wrap();
    prefetch_ahead();
    return claim_known();
  }
  // The same within known room, for a caller that sees to the prefetching.
  T& claim_known() { return *next_++; }

  // The reader's core has the lines that follow. These ask for one that is soon needed, or for so many slots' worth.
  void prefetch_ahead() const { prefetch_to_write(reinterpret_cast<const char*>(next_) + 4 * kCacheLine); }
  void prefetch(std::uint32_t count) const {
    prefetch_to_write(reinterpret_cast<const std::uint8_t*>(next_), count * sizeof(T) + kCacheLine);
  }

  // A slot that was filled this many claims ago.
  [[nodiscard]] const T& earlier(std::uint32_t back) const { return slots_[(position() - back) & (capacity_ - 1)]; }

  // Shows the reader what was claimed, and returns how much that was.
  std::uint32_t publish() {
    const std::uint32_t count = position() - published_;
    if (count == 0) return 0;
    published_ += count;
    cursors_->written.store(published_, std::memory_order_release);
    return count;
  }

  [[nodiscard]] std::uint32_t capacity() const { return capacity_; }
  [[nodiscard]] std::uint32_t fill() const { return position() - cursors_->read.load(std::memory_order_relaxed); }

 private:
  [[nodiscard]] std::uint32_t position() const { return lap_ + static_cast<std::uint32_t>(next_ - slots_); }

  void set_limit(std::uint32_t limit) {
    limit_ = limit;
    known_end_ = slots_ + std::min(limit - lap_, capacity_);
  }

  void wrap() {
    if (next_ != slots_ + capacity_) return;
    next_ = slots_;
    lap_ += capacity_;
    set_limit(limit_);
  }

  [[gnu::noinline]] bool look_for_room(std::uint32_t count) {
    const std::uint32_t unread = position() - cursors_->read.load(std::memory_order_acquire);
    if (unread > capacity_) return false;
    wrap();
    set_limit(position() + capacity_ - unread);
    return capacity_ - unread >= count;
  }

  T* next_;
  T* known_end_;
  T* slots_;
  RingCursors* cursors_;
  std::uint32_t capacity_;
  std::uint32_t limit_;    // The position at which the room ends.
  std::uint32_t lap_ = 0;  // The position of the first slot.
  std::uint32_t published_ = 0;
};

template <class T>
  requires std::is_trivially_copyable_v<T>
class RingReader {
 public:
  RingReader(RingCursors& cursors, std::span<T> slots)
      : cursors_(&cursors), slots_(slots.data()), mask_(static_cast<std::uint32_t>(slots.size()) - 1) {}

  // More than `capacity` means that the writer's cursor is rubbish.
  [[nodiscard]] std::uint32_t available() const { return cursors_->written.load(std::memory_order_acquire) - next_; }
  [[nodiscard]] std::uint32_t capacity() const { return mask_ + 1; }

  // The same for a reader that spins: the next slot then crosses from the writer's core along with the cursor.
  [[nodiscard]] std::uint32_t poll() const {
    prefetch_to_read(&peek());
    return available();
  }

  // A slot in place, which an untrusted writer can still change.
  [[nodiscard]] const T& peek(std::uint32_t ahead = 0) const { return slots_[(next_ + ahead) & mask_]; }
  // Up to `most` slots in place: those that lie together in memory.
  [[nodiscard]] std::span<const T> peek_run(std::uint32_t most) const {
    return {&peek(), std::min(most, capacity() - (next_ & mask_))};
  }
  void skip(std::uint32_t count = 1) { next_ += count; }
  [[nodiscard]] std::uint32_t position() const { return next_; }

  // Makes a private copy of a slot. The barrier keeps the compiler from going back to the ring for any field.
  static void copy(const T& slot, void* to) {
    std::memcpy(to, &slot, sizeof slot);  // NOLINT(bugprone-sizeof-expression): a slot may be a pointer.
    asm volatile("" : "+m"(const_cast<T&>(slot)));
  }

  T take() {
    T item;
    copy(peek(), &item);
    skip();
    return item;
  }

  // Gives the writer back the slots that were taken.
  void finish() { cursors_->read.store(next_, std::memory_order_release); }

 private:
  RingCursors* cursors_;
  const T* slots_;
  std::uint32_t mask_;
  std::uint32_t next_ = 0;
};

template <class T, std::uint32_t Capacity>
  requires(std::has_single_bit(Capacity))
struct SharedRing {
  RingCursors cursors;
  alignas(kSharingDistance) std::array<T, Capacity> slots;

  RingWriter<T> writer() { return {cursors, slots}; }
  RingReader<T> reader() { return {cursors, slots}; }
};

// Lets a ring's reader sleep. The reader announces it and then looks once more; the writer publishes and then asks.
// Both go through a full barrier, so one of them sees the other. A writer that polls can spare itself the barrier: it
// looks at `announced` on every turn, and goes through one before it sleeps itself.
class SleepFlag {
 public:
  void announce() {
    asleep_.store(1, std::memory_order_relaxed);
    barrier();
  }

  void withdraw() { asleep_.store(0, std::memory_order_relaxed); }
  [[nodiscard]] bool announced() const { return asleep_.load(std::memory_order_relaxed) != 0; }

  // True for the one caller that must now wake the sleeper.
  [[nodiscard]] bool claim_wake_up() {
    barrier();
    return announced() && asleep_.exchange(0, std::memory_order_relaxed) != 0;
  }

 private:
  static void barrier() {
#ifdef __SANITIZE_THREAD__
    // ThreadSanitizer has no model of fences.
    static std::atomic<int> stand_in;
    stand_in.fetch_add(0);
#else
    std::atomic_thread_fence(std::memory_order_seq_cst);
#endif
  }

  alignas(kSharingDistance) std::atomic<std::uint32_t> asleep_;
};

}  // namespace triplane
