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

  // For a handle that has `sends` unfinished. The first eighth of each size goes to whoever asks, the next three
  // quarters in fair shares, and the last eighth only to those who hold none.
  [[nodiscard, gnu::always_inline]] SlotBuffer take(std::size_t length, std::uint32_t sends) {
    if (sends != 0) {
      const std::size_t size_class = class_for(length);
      const std::uint32_t eighth = free_.map().count(size_class) / 8;
      const std::uint32_t used = free_.in_use(size_class);
      if (used >= eighth && (sends >= kFairShare[size_class] || used >= 7 * eighth)) [[unlikely]]
        return {};
    }
    return free_.take(length);
  }

  void give_back(Slot slot) { free_.give_back(slot); }
  [[nodiscard]] PendingSend& pending(Slot slot) const { return pending_[number_of(slot)]; }

 private:
  // With the default region, each size has a share for 12,288 handles.
  static constexpr SlotCounts kFairShare{64, 32, 16, 4};

  SlotPool free_;
  LazyArray<PendingSend> pending_;
};

}  // namespace triplane::client
