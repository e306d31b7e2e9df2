// A card that answers DPDK's control calls as a real driver's source does. Its frames go over a virtual link.
#pragma once

#include <rte_ethdev.h>

#include <atomic>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "dataplane/port/ring_link.hpp"
#include "mempool/descriptor.hpp"

namespace triplane::test {

struct DriverModel {
  const char* name = "";
  // What becomes of an RSS rule on MAC addresses.
  enum class Rss : std::uint8_t { refused, without_queues, ignored } rss = Rss::refused;
  bool type_rules = false;
  bool source_rules = false;
  bool power_of_two = false;
  bool shares_with_linux = false;
  int idle_disable_result = 0;  // Of turning off an interrupt that is not pending.
};

// While one lives, every port is it. The linker sends the calls here; see meson.build.
class StandIn {
 public:
  StandIn(const DriverModel& driver, unsigned queues);
  StandIn(const StandIn&) = delete;
  StandIn& operator=(const StandIn&) = delete;
  ~StandIn();

  // The queue that the rules give an untagged frame, or nothing if Linux gets it.
  [[nodiscard]] std::optional<unsigned> queue_for(std::uint16_t type, std::uint8_t source) const;
  void raise(rte_eth_event_type event);

  struct Rule {
    std::uint16_t type = 0, type_mask = 0;
    std::uint8_t source = 0, source_mask = 0;
    unsigned queue = 0;
  };

  DriverModel model;
  RingLink link;
  std::uint16_t port = 0;
  std::map<rte_eth_event_type, std::pair<rte_eth_dev_cb_fn, void*>> callbacks;
  std::vector<Descriptor> interrupts;
  std::vector<Rule> rules;
  unsigned queues = 0;
  bool hashes = false;
  bool isolated = false;
  bool interrupts_requested = false;
  std::uint16_t vlan = 0;
  std::atomic<bool> link_up = true;
  std::atomic<bool> refuses_to_start = false;
  std::atomic<unsigned> resets = 0;
  std::atomic<unsigned> arming = 0;  // Threads that are rewriting the interrupt mask just now.
  std::atomic<bool> mask_raced = false;
};

}  // namespace triplane::test
