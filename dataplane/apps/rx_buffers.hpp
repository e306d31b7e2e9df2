// An app's receive buffers on one worker. A window is only ever promised from buffers that are set aside for it.
#pragma once

#include "dataplane/apps/event_queue.hpp"
#include "dataplane/sessions/session.hpp"

namespace triplane {

class RxBuffers {
 public:
  RxBuffers(std::uint8_t* memory, const QueuePairLayout& layout, int node, EventQueue& events, Attachment& attachment);

  // False when not even the protocol's least is left.
  [[nodiscard]] bool open_quota(RxQuota& quota, AppWorker& app, std::uint32_t wanted);
  void close_quota(RxQuota& quota);
  static void set_wanted(RxQuota& quota, std::uint32_t wanted);

  // Copies the payload into a buffer and posts the event, to which it adds the tag, the slot and the size. False if
  // there is no buffer. The caller has checked the quota's room.
  bool lend(RxQuota& quota, const Event& event, Bytes payload, const Address& peer = {}) {
    const SlotBuffer buffer = free_.take(payload.size());
    if (buffer.data == nullptr) return false;
    events_.post(event.lending(quota.tag, buffer.slot, payload.size()), peer);
    note_loan(quota, event.kind, buffer.slot);
    store_bytes(buffer.data, payload);
    return true;
  }

  // The same in steps, for the predicted path: see SlotPool::take_at_once.
  [[nodiscard]] SlotBuffer take_at_once(std::size_t size) { return free_.take_at_once(size); }
  void note_loan(RxQuota& quota, EventKind kind, Slot slot) {
    if (kind != EventKind::attention) ++quota.lent;
    holders_[number_of(slot)] = {&quota, kind == EventKind::attention ? ~quota.generation : quota.generation};
  }

  bool lend_attention(RxQuota& quota, std::uint16_t code, Bytes payload);

  [[nodiscard]] std::uint32_t releases_waiting() { return attachment_.waiting_in(releases_); }

  // Takes back some of the buffers that the app has released, and calls `on_room` once for each run of those
  // of a quota that was at least half used. Any other had room enough to offer.
  template <class OnRoom>
  [[gnu::always_inline]] unsigned collect_releases(std::uint32_t waiting, OnRoom&& on_room) {
    const std::span<const Slot> released = releases_.peek_run(std::min(kReleaseBatch, waiting));
    Holder* const holders = holders_.data();
    const std::uint32_t total = free_.map().total();
    RxQuota* run = nullptr;
    for (const Slot& cell : released) {
      Slot slot{};
      RingReader<Slot>::copy(cell, &slot);
      if (number_of(slot) >= total || holders[number_of(slot)].quota == nullptr) [[unlikely]]
        return attachment_.expel("it released a buffer that it did not hold");
      Holder& holder = holders[number_of(slot)];
      RxQuota& quota = *std::exchange(holder.quota, nullptr);
      free_.give_back(slot);
      if (!settle(quota, holder) || &quota == run) [[likely]]
        continue;
      if (run != nullptr) on_room(*run);
      run = &quota;
    }
    if (run != nullptr) on_room(*run);
    releases_.skip(released.size());
    releases_.finish();
    return released.size();
  }

  [[nodiscard]] std::uint32_t capacity() const { return buffers_; }
  [[nodiscard]] std::uint32_t lent() const { return free_.in_use(); }
  [[nodiscard]] std::uint32_t set_aside() const { return set_aside_; }

 private:
  static constexpr std::uint32_t kReleaseBatch = 64;

  // Whose quota a buffer counts against.
  struct Holder {
    RxQuota* quota;            // Null while the buffer is free.
    std::uint32_t generation;  // The quota's. For an attention, its complement.
  };

  // Counts a buffer as returned, and says whether its quota was short of room.
  [[nodiscard]] bool settle(RxQuota& quota, const Holder& holder) {
    if (holder.generation != quota.generation) [[unlikely]] {
      if (holder.generation == ~quota.generation) quota.attention_lent = false;
      --set_aside_;
      return false;
    }
    const bool was_short = 2 * quota.lent-- >= quota.allowance;
    if (quota.allowance != quota.wanted || set_aside_ > scarce_above_) [[unlikely]]
      rebalance(quota);
    return was_short;
  }

  [[gnu::noinline]] void rebalance(RxQuota& quota);

  RingReader<Slot> releases_;
  SlotPool free_;
  LazyArray<Holder> holders_;
  EventQueue& events_;
  Attachment& attachment_;
  std::uint32_t buffers_;
  std::uint32_t set_aside_ = 0;
  std::uint32_t scarce_above_;
};

}  // namespace triplane
