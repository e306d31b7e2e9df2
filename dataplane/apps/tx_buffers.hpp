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

  void prefetch(Slot slot) const {
    if (!slots_.holds(slot)) return;
    prefetch_to_read(memory_ + slots_.offset(slot));
    prefetch_to_write(&sends_[slots_.number(slot)]);
  }

  // Takes over the command's slot. Null, with the app expelled, if it had no right to offer that.
  [[nodiscard]] Send* begin(const Command& command) {
    const Slot slot{command.value};
    if (!slots_.holds(slot, command.size) || sends_[slots_.number(slot)].owner != nullptr) [[unlikely]] {
      attachment_.expel("it sent from a buffer that it did not hold");
      return nullptr;
    }
    ++in_flight_;
    std::uint32_t& high_water = high_water_[class_of(slot)];
    if (index_of(slot) >= high_water) [[unlikely]]
      high_water = index_of(slot) + 1;
    Send& send = sends_[slots_.number(slot)];
    std::memset(static_cast<void*>(&send), 0, sizeof send);
    send.data = memory_ + slots_.offset(slot);
    send.size = command.size;
    send.code = command.code;
    send.type = command.type;
    send.end_of_message = (command.flags & kEndOfMessage) != 0;
    send.attention = (command.flags & kAttention) != 0;
    send.owner = this;
    send.slot = slot;
    return &send;
  }

  void finish(Send& send, Status status) {
    send.owner = nullptr;
    --in_flight_;
    Event& event = events_.post(EventKind::sent);
    event.status = status;
    event.value = static_cast<std::uint32_t>(send.slot);
    event.size = status == Status::ok ? send.size : send.acknowledged;
    event.code = send.code;
  }

  // The app has gone: its ports' messages are sent no further than the peer is owed.
  void cancel_port_sends();
  [[nodiscard]] std::uint32_t in_flight() const { return in_flight_; }

 private:
  const std::uint8_t* memory_;
  SlotMap slots_;
  LazyArray<Send> sends_;
  SlotCounts high_water_{};
  std::uint32_t in_flight_ = 0;
  EventQueue& events_;
  Attachment& attachment_;
};

}  // namespace triplane
