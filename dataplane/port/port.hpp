// The running Ethernet port: its queues, its link, its multicast groups, and how a worker can sleep on it.
#pragma once

#include <atomic>
#include <span>

#include "dataplane/port/device.hpp"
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
  std::uint16_t mtu = 0;
  std::uint16_t vlan = 0;
  int node = -1;
  bool link_up = false;
  std::uint32_t megabits_per_second = 0;  // 0 when unknown.
  std::uint16_t receive_queues = 0;
  std::uint16_t transmit_queues = 0;
  std::uint16_t receive_descriptors = 0;
  std::uint16_t transmit_descriptors = 0;
  bool hardware_steering = false;  // Flow rules spread frames over the queues, before software steers them.
  WakeUp wake_up = WakeUp::timer;
  Multicast multicast = Multicast::unfiltered;
  // The device's own counters.
  std::uint64_t missed = 0;
  std::uint64_t receive_errors = 0;
  std::uint64_t transmit_errors = 0;
  std::uint64_t no_mbuf = 0;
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

  // Takes a pool for each worker; receive queue N belongs to worker N, modulo their number. Throws std::runtime_error.
  Port(Device& device, const PortSettings& settings, std::span<rte_mempool* const> pools);
  Port(const Port&) = delete;
  Port& operator=(const Port&) = delete;
  ~Port();

  [[nodiscard]] std::uint16_t id() const { return device_.id(); }
  [[nodiscard]] Mac mac() const { return status_.mac; }
  [[nodiscard]] std::uint16_t mtu() const { return status_.mtu; }
  [[nodiscard]] std::uint16_t vlan() const { return status_.vlan; }
  [[nodiscard]] std::uint16_t receive_queues() const { return status_.receive_queues; }
  [[nodiscard]] std::uint16_t transmit_queues() const { return status_.transmit_queues; }
  [[nodiscard]] bool link_up() const { return link_up_.load(std::memory_order_relaxed); }

  [[nodiscard]] WakeUp wake_up() const { return status_.wake_up; }
  // Becomes readable when a frame comes; with WakeUp::interrupt, only while the queue is armed.
  [[nodiscard]] int wake_descriptor(std::uint16_t queue) const { return wake_descriptors_[queue]; }
  void note_wake_up() const { has_woken_.store(true, std::memory_order_relaxed); }
  void arm(std::uint16_t queue, bool armed) const;

  // These three are the control thread's.
  bool refresh_link();  // True if it changed.
  void set_groups(const std::vector<Mac>& groups);
  [[nodiscard]] PortStatus status() const;

 private:
  [[nodiscard]] int start(std::span<rte_mempool* const> pools, bool interrupts);
  void choose_address(const PortSettings& settings);
  void find_wake_descriptors(bool interrupts);

  Device& device_;
  PortStatus status_;
  std::vector<int> wake_descriptors_;
  mutable std::atomic<bool> has_woken_ = false;
  std::atomic<bool> link_up_ = false;
};

}  // namespace triplane
