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

  // Copies the payload into a buffer and posts an event for it, which the caller may add to. Null if there is no
  // buffer. The caller has checked the quota's room.
  [[gnu::always_inline]] Event* lend(RxQuota& quota, EventKind kind, Bytes payload) {
    return free_.take(
        payload.size(), [&](std::uint32_t size_class, std::uint32_t index) __attribute__((always_inline)) {
          Loan& loan = loans_[slots_.number(size_class, index)];
          loan.quota = &quota;
          loan.generation = quota.generation;
          loan.attention = kind == EventKind::attention;
          if (kind != EventKind::attention) ++quota.lent;
          Event& event = events_.post(kind);
          event.tag = quota.tag;
          event.value = static_cast<std::uint32_t>(make_slot(size_class, index));
          event.size = static_cast<std::uint16_t>(payload.size());
          store_bytes(memory_ + slots_.offset(size_class, index), payload);
          return &event;
        });
  }

  bool lend_attention(RxQuota& quota, std::uint16_t code, Bytes payload);

  // Takes back up to a batch of buffers that the app has released, and calls `on_room` with each one's quota.
  template <class OnRoom>
  unsigned collect_releases(OnRoom&& on_room) {
    const std::uint32_t count = std::min(kReleaseBatch, attachment_.waiting_in(releases_));
    if (count == 0) return 0;
    std::array<Loan, kReleaseBatch> ended;
    RingReader<Slot> releases = releases_;  // A copy, which stays in registers.
    for (Loan& copy : std::span(ended).first(count)) {
      const Slot slot = releases.take();
      Loan* loan = slots_.holds(slot) ? &loans_[slots_.number(slot)] : nullptr;
      if (loan == nullptr || loan->quota == nullptr) [[unlikely]]
        return attachment_.expel("it released a buffer that it did not hold");
      copy = *loan;
      loan->quota = nullptr;
      free_.give_back(slot);
      prefetch(*copy.quota);
    }
    releases_ = releases;
    releases_.finish();
    for (const Loan& loan : std::span(ended).first(count)) {
      if (settle(loan)) on_room(*loan.quota);
    }
    return count;
  }

  [[nodiscard]] std::uint32_t capacity() const { return buffers_; }
  [[nodiscard]] std::uint32_t lent() const { return free_.in_use(); }
  [[nodiscard]] std::uint32_t set_aside() const { return set_aside_; }

 private:
  static constexpr std::uint32_t kReleaseBatch = 64;

  struct Loan {
    RxQuota* quota;  // Null while the buffer is free.
    std::uint32_t generation;
    bool attention;
  };

  // Ends a loan, and says whether its quota has more room now.
  [[nodiscard]] bool settle(const Loan& loan) {
    RxQuota& quota = *loan.quota;
    const bool open = quota.generation == loan.generation;
    if (!open || loan.attention) [[unlikely]] {
      if (open) quota.attention_lent = false;
      --set_aside_;
      return false;
    }
    --quota.lent;
    if (quota.allowance != quota.wanted || set_aside_ > scarce_above_) [[unlikely]]
      rebalance(quota);
    return true;
  }

  void rebalance(RxQuota& quota);

  std::uint8_t* memory_;
  SlotMap slots_;
  RingReader<Slot> releases_;
  SlotPool free_;
  LazyArray<Loan> loans_;
  EventQueue& events_;
  Attachment& attachment_;
  std::uint32_t buffers_;
  std::uint32_t set_aside_ = 0;
  std::uint32_t scarce_above_;
};

}  // namespace triplane
