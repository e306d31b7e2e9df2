// The Ethernet port: its queues, its link, its multicast groups, and how a worker can sleep on it. It outlives the
// device under it, which may be reset, removed and made anew.
#pragma once

#include <atomic>
#include <mutex>
#include <span>

#include "dataplane/port/device.hpp"
#include "dataplane/port/flow_rules.hpp"
#include "protocols/common/ethernet.hpp"

struct rte_mbuf;
struct rte_mempool;

namespace triplane {

// What ends a worker's sleep when a frame comes.
enum class WakeUp : std::uint8_t { timer, socket, interrupt };

// How multicast frames get past the device.
enum class Multicast : std::uint8_t { unfiltered, list, all, promiscuous };

struct PortStatus {
  std::string name;
  std::string driver;
  Mac mac;
  std::uint16_t mtu = kMaxLinkPayload;
  std::uint16_t vlan = 0;
  int node = -1;
  bool link_up = false;
  std::uint32_t megabits_per_second = 0;  // 0 when unknown.
  std::uint16_t receive_queues = 0;       // 0 while the port is closed.
  std::uint16_t transmit_queues = 0;
  std::uint16_t receive_descriptors = 0;
  std::uint16_t transmit_descriptors = 0;
  SpreadBy spread_by = SpreadBy::nothing;  // In a report, only once a queue beyond the first has had a frame.
  WakeUp wake_up = WakeUp::timer;
  Multicast multicast = Multicast::unfiltered;
  std::uint32_t reopenings = 0;
  // The device's own counters, over all of its openings.
  std::uint64_t missed = 0;
  std::uint64_t receive_errors = 0;
  std::uint64_t transmit_errors = 0;
  std::uint64_t no_mbuf = 0;
};

// What the workers want of a port.
struct PortUse {
  unsigned workers = 1;
  Poll poll = Poll::adaptive;
  BpfProgram fan_out;  // Picks a frame's worker, where the kernel can be told to.
};

// What a look at the port found.
struct PortNews {
  Fault fault = Fault::none;
  bool had_break = false;  // The link has been down since the last look, even if it is up now.
};

class Port {
 public:
  // One worker's transmit queue.
  class Transmitter {
   public:
    Transmitter(const Port& port, std::uint16_t queue);
    // Returns how many frames the port took. It never blocks.
    unsigned send(std::span<rte_mbuf*> frames);
    // Asks the driver for the buffers that it has sent and not yet freed.
    void reclaim() const;

   private:
    std::uint16_t port_;
    std::uint16_t queue_;
    int packet_socket_;
    bool congested_ = false;
  };

  static constexpr std::uint16_t kDescriptors = 1024;

  // Finds the device, so that its NUMA node is known, and leaves the port closed. Throws std::runtime_error.
  explicit Port(PortSettings settings, PortUse use = {});
  Port(const Port&) = delete;
  Port& operator=(const Port&) = delete;
  ~Port();

  // ---- For a worker that is attached to the port, or is called by the control thread ----

  [[nodiscard]] std::uint16_t id() const { return device_ ? device_->id() : 0; }
  [[nodiscard]] Mac mac() const { return status_.mac; }
  [[nodiscard]] std::uint16_t mtu() const { return status_.mtu; }
  [[nodiscard]] std::uint16_t vlan() const { return status_.vlan; }
  [[nodiscard]] std::uint16_t receive_queues() const { return status_.receive_queues; }
  [[nodiscard]] std::uint16_t transmit_queues() const { return status_.transmit_queues; }
  [[nodiscard]] WakeUp wake_up() const { return status_.wake_up; }
  // Becomes readable when a frame comes; with WakeUp::interrupt, only while the queue is armed.
  [[nodiscard]] int wake_descriptor(std::uint16_t queue) const { return descriptors_[queue]; }
  void arm(std::uint16_t queue, bool armed) const;

  // ---- For any thread, at any time ----

  [[nodiscard]] bool link_up() const { return link_up_.load(std::memory_order_relaxed); }
  void note_wake_up() const { has_woken_.store(true, std::memory_order_relaxed); }
  void note_frame_on(std::uint16_t queue) const {
    if (queue != 0 && !has_spread_.load(std::memory_order_relaxed)) [[unlikely]]
      has_spread_.store(true, std::memory_order_relaxed);
  }

  // ---- For the control thread ----

  // Takes a pool for each worker; receive queue N belongs to worker N, modulo their number. False if there is nothing
  // to open yet: the device is absent, its interface is down, or its peer is not listening. Throws std::runtime_error.
  [[nodiscard]] bool open(std::span<rte_mempool* const> pools);
  void close();
  [[nodiscard]] bool loses_buffers() const { return habits_of(status_.driver, false).keeps_buffers; }
  [[nodiscard]] bool is_open() const { return status_.receive_queues != 0; }

  // Brings the link's state, the MAC address and the MTU up to date.
  PortNews look();
  // Readable when `look` may have news.
  [[nodiscard]] int news_descriptor() const { return interface_events_.descriptor(); }

  [[nodiscard]] int node() const { return status_.node; }
  [[nodiscard]] SpreadBy spread_by() const { return status_.spread_by; }
  void set_groups(const std::vector<Mac>& groups);
  [[nodiscard]] PortStatus status();

 private:
  [[nodiscard]] const Habits& habits() const { return device_->habits(); }
  [[nodiscard]] bool is_present() const;
  [[nodiscard]] bool dials_its_peer() const;
  void find_device();
  [[nodiscard]] bool start(std::span<rte_mempool* const> pools);
  [[nodiscard]] std::uint16_t count_queues() const;
  [[nodiscard]] int start_queues(std::span<rte_mempool* const> pools, std::uint16_t queues, bool interrupts);
  void choose_address();
  void prepare_packet_sockets();
  void find_wake_descriptors(bool interrupts);
  void follow_interface(const Interface& interface);
  void apply_groups();
  void take_socket_misses();
  void add_device_counts(PortStatus& status) const;

  PortSettings settings_;
  PortUse use_;
  InterfaceEvents interface_events_;
  std::string interface_name_;  // Of the last device that had one.
  std::optional<Device> device_;
  PortStatus status_;  // With the counts that the device no longer knows.
  std::vector<Mac> groups_;
  std::vector<int> descriptors_;
  unsigned openings_ = 0;
  unsigned looks_without_link_ = 0;
  bool reset_for_link_ = false;
  mutable std::mutex interrupt_mask_;
  mutable std::atomic<bool> has_woken_ = false;
  mutable std::atomic<bool> has_spread_ = false;
  std::atomic<bool> link_up_ = false;
};

}  // namespace triplane
