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
  [[gnu::always_inline]] bool lend(RxQuota& quota, Event event, Bytes payload, const Address& peer = {}) {
    const SlotBuffer buffer = free_.take(payload.size());
    if (buffer.data == nullptr) [[unlikely]]
      return false;
    holders_[number_of(buffer.slot)] = {&quota, quota.generation, event.kind == EventKind::attention};
    if (event.kind != EventKind::attention) ++quota.lent;
    event.tag = quota.tag;
    event.value = number_of(buffer.slot);
    event.size = static_cast<std::uint16_t>(payload.size());
    events_.post(event, peer);
    store_bytes(buffer.data, payload);
    return true;
  }

  bool lend_attention(RxQuota& quota, std::uint16_t code, Bytes payload);

  [[nodiscard]] std::uint32_t releases_waiting() { return attachment_.waiting_in(releases_); }

  // Takes back some of the buffers that the app has released, and calls `on_room` once for each run of one quota's.
  template <class OnRoom>
  [[gnu::always_inline]] unsigned collect_releases(std::uint32_t waiting, OnRoom&& on_room) {
    const std::uint32_t count = std::min(kReleaseBatch, waiting);
    RingReader<Slot> releases = releases_;  // A copy, which stays in registers.
    RxQuota* run = nullptr;
    for (const std::uint32_t end = releases.position() + count; releases.position() != end;) {
      const Slot slot = releases.take();
      if (!free_.map().holds(slot) || holders_[number_of(slot)].quota == nullptr) [[unlikely]]
        return attachment_.expel("it released a buffer that it did not hold");
      Holder& holder = holders_[number_of(slot)];
      RxQuota& quota = *std::exchange(holder.quota, nullptr);
      free_.give_back(slot);
      if (!settle(quota, holder) || &quota == run) continue;
      if (run != nullptr) on_room(*run);
      run = &quota;
    }
    if (run != nullptr) on_room(*run);
    releases_ = releases;
    releases_.finish();
    return count;
  }

  [[nodiscard]] std::uint32_t capacity() const { return buffers_; }
  [[nodiscard]] std::uint32_t lent() const { return free_.in_use(); }
  [[nodiscard]] std::uint32_t set_aside() const { return set_aside_; }

 private:
  static constexpr std::uint32_t kReleaseBatch = 64;

  // Whose quota a buffer counts against.
  struct Holder {
    RxQuota* quota;  // Null while the buffer is free.
    std::uint32_t generation;
    bool attention;
  };

  // Counts a buffer as returned, and says whether its quota has more room now.
  [[nodiscard]] bool settle(RxQuota& quota, const Holder& holder) {
    if (quota.generation != holder.generation || holder.attention) [[unlikely]] {
      if (quota.generation == holder.generation) quota.attention_lent = false;
      --set_aside_;
      return false;
    }
    --quota.lent;
    if (quota.allowance != quota.wanted || set_aside_ > scarce_above_) [[unlikely]]
      rebalance(quota);
    return true;
  }

  void rebalance(RxQuota& quota);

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
