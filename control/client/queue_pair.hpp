// The app's side of the queue pair to one worker.
#pragma once

#include <sys/eventfd.h>

#include "control/client/handles.hpp"
#include "mempool/descriptor.hpp"

namespace triplane::client {

struct SendRecord {
  Record* sender;
  std::uint64_t tag;
  std::uint32_t length;
};

// What a send counts for against its handle's send buffer. Even an empty one takes a slot.
[[nodiscard]] constexpr std::uint32_t charge_for(std::size_t length) {
  return std::max(static_cast<std::uint32_t>(length), 64U);
}

struct QueuePair {
  QueuePair(std::uint8_t* start, const QueuePairLayout& layout, Descriptor eventfd)
      : memory(start),
        commands(header().commands.writer()),
        releases(header().releases.writer()),
        events(header().events.reader()),
        free_sends(layout.send.counts()),
        sends(layout.send.total()),
        lent(layout.receive.total()),
        doorbell(std::move(eventfd)) {}

  [[nodiscard]] QueuePairHeader& header() const { return *reinterpret_cast<QueuePairHeader*>(memory); }

  void publish() {
    const bool commanded = commands.publish();
    if (releases.publish() || commanded) wake(header().worker_asleep);
  }

  void finish_reading() {
    events.finish();
    wake(header().worker_awaits_room);
  }

  void wake(SleepFlag& worker) const {
    if (worker.claim_wake_up()) [[unlikely]]
      eventfd_write(doorbell.get(), 1);
  }

  std::uint8_t* memory;
  RingWriter<Command> commands;
  RingWriter<Slot> releases;
  RingReader<Event> events;
  SlotPool free_sends;
  LazyArray<SendRecord> sends;
  LazyArray<bool> lent;  // So that a second release is an error here, and not an offence to the daemon.
  Descriptor doorbell;
};

}  // namespace triplane::client
