// The app's side of the queue pair to one worker.
#pragma once

#include <sys/eventfd.h>

#include "control/client/send_buffers.hpp"
#include "mempool/descriptor.hpp"

namespace triplane::client {

struct QueuePair {
  QueuePair(std::uint8_t* start, const QueuePairLayout& layout, Descriptor eventfd)
      : memory(start),
        commands(header().commands.writer()),
        releases(header().releases.writer()),
        events(header().events.reader()),
        sends(start, layout.send),
        lent(layout.receive.total()),
        doorbell(std::move(eventfd)) {}

  [[nodiscard]] QueuePairHeader& header() const { return *reinterpret_cast<QueuePairHeader*>(memory); }

  // The caller has made sure of room for `command.cells()`.
  void write(const Command& command, const CommandTail& tail = {}, const Options* options = nullptr) {
    commands.claim() = command;
    if (command.has_tail()) commands.claim() = std::bit_cast<Command>(tail);
    if (options == nullptr) return;
    for (const Command& cell : std::bit_cast<OptionCells>(*options)) commands.claim() = cell;
  }

  // The same within known room, for a command without options.
  [[gnu::always_inline]] void write_at_once(const Command& command, const CommandTail& tail) {
    commands.prefetch_ahead();
    Command& cell = commands.claim_known();
    if (command.has_tail()) new (&commands.claim_known()) CommandTail{tail.node, tail.network, tail.socket, tail.code};
    command.store_at(cell);
  }

  void publish() {
    const bool commanded = commands.publish() != 0;
    if (releases.publish() != 0 || commanded) wake(header().worker_asleep);
  }

  void wake_worker_that_awaits_room() const {
    if (header().worker_awaits_room.announced()) [[unlikely]]
      wake(header().worker_awaits_room);
  }

  void wake(SleepFlag& worker) const {
    if (worker.claim_wake_up()) [[unlikely]]
      eventfd_write(doorbell.get(), 1);
  }

  std::uint8_t* memory;
  const std::uint8_t* likely_next = memory;  // The worker reuses the receive buffer that came back last.
  RingWriter<Command> commands;
  RingWriter<Slot> releases;
  RingReader<Event> events;
  SendBuffers sends;
  LazyArray<bool> lent;  // So that a second release is an error here, and not an offence to the daemon.
  Descriptor doorbell;
};

}  // namespace triplane::client
