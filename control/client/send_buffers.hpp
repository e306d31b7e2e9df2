// An app's send buffers on one worker, shared out so that stalled connections cannot use them up.
#pragma once

#include "control/client/handles.hpp"

namespace triplane::client {

// What a send counts for against its handle's send buffer. Even an empty one takes a slot.
[[nodiscard]] constexpr std::uint32_t charge_for(std::size_t length) {
  return std::max(static_cast<std::uint32_t>(length), 64U);
}

// A send that the worker has not yet reported.
struct PendingSend {
  Record* sender;
  std::uint64_t tag;
  std::uint32_t length;
};

class SendBuffers {
 public:
  SendBuffers(std::uint8_t* memory, const SlotMap& map) : free_(memory, map), pending_(map.total()) {}

  // Both are for a handle that has `sends` unfinished. For the second, see SlotPool::take_at_once.
  [[nodiscard]] SlotBuffer take(std::size_t length, std::uint32_t sends) {
    return is_within_share(class_for(length), sends) ? free_.take(length) : SlotBuffer{};
  }
  [[nodiscard, gnu::always_inline]] SlotBuffer take_at_once(std::size_t length, std::uint32_t sends) {
    const bool within = length <= kSlotSizes[0] ? is_within_share(0, sends) : is_within_share(1, sends);
    return within ? free_.take_at_once(length) : SlotBuffer{};
  }

  void give_back(Slot slot) { free_.give_back(slot); }
  [[nodiscard]] PendingSend& pending(Slot slot) const { return pending_[number_of(slot)]; }

 private:
  // With the default region, each size has a share for 12,288 handles.
  static constexpr SlotCounts kFairShare{64, 32, 16, 4};

  // The first eighth of each size goes to whoever asks, the next three quarters in fair shares, and the last eighth
  // only to those who hold none.
  [[nodiscard, gnu::always_inline]] bool is_within_share(std::size_t size_class, std::uint32_t sends) const {
    if (sends == 0) return true;
    const std::uint32_t eighth = free_.map().count(size_class) / 8;
    const std::uint32_t used = free_.in_use(size_class);
    return used < eighth || (sends < kFairShare[size_class] && used < 7 * eighth);
  }

  SlotPool free_;
  LazyArray<PendingSend> pending_;
};

}  // namespace triplane::client
