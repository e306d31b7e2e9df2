// An app's send buffers on one worker: which of them the engines hold, from a command until its completion.
#pragma once

#include "dataplane/apps/event_queue.hpp"
#include "protocols/common/chunk.hpp"

namespace triplane {

class TxBuffers;

// A chunk with the way back to its app. The owner is null while the slot is the app's.
struct Send : Chunk {
  TxBuffers* owner = nullptr;
  Slot slot{};
};

class TxBuffers {
 public:
  TxBuffers(const std::uint8_t* memory, const SlotMap& slots, int node, EventQueue& events, Attachment& attachment);

  // Takes over the command's slot, and asks for its bytes. Null, with the app expelled, if it had no right to offer
  // that.
  [[nodiscard, gnu::always_inline]] Send* begin(const Command& command) {
    const Slot slot{command.value};
    const std::uint8_t* data = nullptr;
    if (number_of(slot) < high_water_[0] && command.size <= kSlotSizes[0]) [[likely]] {
      data = memory_ + slots_.offset(slot, 0);
      prefetch_to_read(data);
    } else if (slots_.holds(slot, command.size)) {
      const std::size_t size_class = slots_.class_of(slot);
      high_water_[size_class] = std::max(high_water_[size_class], number_of(slot) + 1);
      data = memory_ + slots_.offset(slot, size_class);
      prefetch_to_read(data, std::min<std::size_t>(command.size, kSlotSizes[1]));
    } else {
      return refuse();
    }
    if (sends_[number_of(slot)].owner != nullptr) [[unlikely]]
      return refuse();
    ++in_flight_;
    Send& send = sends_[number_of(slot)];
    std::memset(static_cast<void*>(&send), 0, sizeof(Chunk));
    send.data = data;
    send.size = command.size;
    send.type = command.type;
    send.end_of_message = (command.flags & kEndOfMessage) != 0;
    send.owner = this;
    send.slot = slot;
    return &send;
  }

  [[gnu::always_inline]] void finish(Send& send, Status status) {
    send.owner = nullptr;
    likely_next_ = send.data;
    --in_flight_;
    if (!events_.has_room_for({.kind = EventKind::sent})) [[unlikely]]
      return report_late(send, status);
    events_.post_at_once(event_for(send, status));
  }

  // For a worker that spins: the app reuses the buffer that came back last, so its bytes can cross with the command.
  void prefetch_next() const { prefetch_to_read(likely_next_); }

  // The app has gone: its ports' messages are sent no further than the peer is owed.
  void cancel_port_sends();
  [[nodiscard]] std::uint32_t in_flight() const { return in_flight_; }

 private:
  Send* refuse() {
    attachment_.expel("it sent from a buffer that it did not hold");
    return nullptr;
  }

  [[nodiscard]] static Event event_for(const Send& send, Status status) {
    return {.kind = EventKind::sent,
            .status = status,
            .value = number_of(send.slot),
            .size = status == Status::ok ? send.size : send.acknowledged,
            .code = send.code};
  }

  [[gnu::cold, gnu::noinline]] void report_late(const Send& send, Status status) {
    events_.post(event_for(send, status));
  }

  const std::uint8_t* memory_;
  const std::uint8_t* likely_next_ = memory_;
  SlotMap slots_;
  LazyArray<Send> sends_;
  SlotCounts high_water_{};  // No slot of that class from this one up was ever sent from.
  std::uint32_t in_flight_ = 0;
  EventQueue& events_;
  Attachment& attachment_;
};

}  // namespace triplane
