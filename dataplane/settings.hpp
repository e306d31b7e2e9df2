// What can be chosen about the workers and their port.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace triplane {

enum class Poll : std::uint8_t { adaptive, busy };

inline constexpr unsigned kMostAdspSessions = 1 << 20;

struct DataplaneSettings {
  std::vector<unsigned> lcores;  // One worker pinned to each CPU. Empty: one worker, on the port's NUMA node.
  Poll poll = Poll::adaptive;
  unsigned mbufs = 0;                   // In each pool. 0: enough for every ring, queue and cache at once.
  unsigned handoff_ring = 1024;         // Frames; a power of two.
  unsigned max_sessions = 65534;        // For each of SPX, SPP and IPC, on all workers together.
  unsigned max_adsp_sessions = 131072;  // On all workers together.
};

enum class Driver : std::uint8_t { af_packet, af_xdp, tap };

// One of `interface`, `pci` and `vdev` names the port.
struct PortSettings {
  std::string interface;
  Driver driver = Driver::af_packet;
  std::string pci;
  std::string vdev;
  unsigned queues = 0;          // 0: one for each worker, as far as the device has them.
  std::uint16_t vlan = 0;       // 0: untagged.
  std::uint64_t mac = 0;        // 0: the device's own.
  bool spreads_by_mac = false;  // Whoever fills this virtual link's queues does so as a NIC with such rules would.

  [[nodiscard]] std::string name() const { return interface + pci + vdev; }
};

}  // namespace triplane
