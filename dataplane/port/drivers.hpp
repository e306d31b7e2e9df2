// The habits of DPDK's drivers, in one table. Nothing else in the port asks which driver it has.
#pragma once

#include <cstdint>
#include <string_view>

namespace triplane {

// How a worker that sleeps can learn of a frame.
enum class Signal : std::uint8_t {
  none,
  interrupt,      // No capability tells whether receive interrupts work, so they are tried.
  descriptor,     // Its "interrupt" is the queue's own descriptor, which needs no arming.
  hidden_socket,  // It has a socket for each queue, and does not say which.
};

// What makes the device spread frames that are not IP over its queues.
enum class Spreading : std::uint8_t {
  none,
  rss,           // An RSS rule on MAC addresses. It is refused if it lists the queues.
  source_rules,  // A rule for each value of the source address's last bits.
  type_rules,    // A rule for each EtherType. The device would accept an RSS rule too, and ignore it.
  fan_out,       // A program for the kernel's fan-out among packet sockets.
};

enum class QueueCount : std::uint8_t {
  any,
  power_of_two,
  as_made,      // It may deliver to every queue that it was made with, so all of them must be read.
  as_its_peer,  // It has only the queues that its peer has too, and does not tell. Using another corrupts the first.
};

struct Habits {
  std::string_view driver;
  Signal signal = Signal::none;
  Spreading spreading = Spreading::none;
  QueueCount queue_count = QueueCount::any;
  bool shares_interrupt_mask = false;  // Arming one queue rewrites a register that all queues have.
  bool resets_with_link = false;   // Its link goes when its parent is reset, and it may not say that it was reset too.
  bool shared_with_linux = false;  // It takes Linux's frames too, unless it is isolated.
  bool packet_sockets = false;     // It takes all protocols, hides its misses, and blocks once a send has failed.
  bool needs_vlan_tags = false;    // It cannot see a tag that the NIC has stripped.
  bool keeps_buffers = false;      // It does not give its receive buffers back when it is closed.
  bool own_address = false;        // The interface's MAC address is that of Linux's end, so we need another.
  bool polls_signals = false;      // See `leave_no_real_time_signal_free`.
  bool connects_once = false;      // As a client it looks for its server only when it is started.
  bool borrowed = false;           // Unless we made it, it is its maker's to close.
};

// A driver that is not in the table is taken at its word.
[[nodiscard]] const Habits& habits_of(std::string_view driver, bool pci);

// The driver that DPDK would give a virtual device with these arguments, or nothing if it is not in the table.
[[nodiscard]] std::string_view driver_of_vdev(std::string_view arguments);

}  // namespace triplane
