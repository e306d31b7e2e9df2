// Finds or creates the DPDK device that the settings name, hears of its faults, and removes it again.
#pragma once

#include <atomic>
#include <optional>

#include "dataplane/port/driver_sockets.hpp"
#include "dataplane/port/drivers.hpp"
#include "dataplane/port/kernel_link.hpp"
#include "dataplane/port/packet_sockets.hpp"
#include "dataplane/settings.hpp"

namespace triplane {

// Why a device must be closed and opened again.
enum class Fault : std::uint8_t {
  none,
  reset,       // It has lost its set-up, as a virtual function does when its parent goes down.
  removed,     // It, or the interface under it, is gone or going.
  unanswered,  // It is a client whose server has left, or has never answered.
};

// The driver's name, where the settings alone tell it.
[[nodiscard]] std::string_view driver_for(const PortSettings& settings);

// The address that a tap of this name has on this host: ours, or that of Linux's end.
[[nodiscard]] Mac tap_address(const std::string& name, bool ours);

class Device {
 public:
  // Throws std::runtime_error with the cause and the remedy.
  Device(const PortSettings& settings, unsigned queues);
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;
  ~Device();

  [[nodiscard]] std::uint16_t id() const { return id_; }
  [[nodiscard]] const std::string& driver() const { return driver_; }
  [[nodiscard]] const Habits& habits() const { return *habits_; }
  [[nodiscard]] int node() const;
  // The Linux interface that it stands on or has made, as it was then.
  [[nodiscard]] const std::optional<Interface>& interface() const { return interface_; }
  [[nodiscard]] bool passes_all_groups() const { return kernel_link_.has_value(); }

  [[nodiscard]] std::vector<int> sockets(std::uint16_t queues) const { return driver_sockets_.of_queues(id_, queues); }
  // Has the kernel pick each frame's socket with this program. It must come before any frame is read.
  [[nodiscard]] bool fan_out(std::span<const int> sockets, const BpfProgram& program) const {
    return rings_ && rings_->regroup(sockets, program);
  }

  // What DPDK has reported.
  [[nodiscard]] Fault fault() const;
  void suspect_reset() { wants_reset_ = true; }
  // Mends Fault::reset in a stopped device. False if its driver cannot, and it must be removed and probed afresh.
  [[nodiscard]] bool reset();

 private:
  [[nodiscard]] std::string arguments_for(const PortSettings& settings, unsigned queues);
  void probe(const std::string& arguments);
  void prepare_interface(const PortSettings& settings, unsigned index);
  void listen_for_faults(bool listening);
  void remove();

  DriverSockets driver_sockets_;
  const Habits* habits_;
  std::string driver_;
  std::string dpdk_name_;
  std::optional<Interface> interface_;
  std::optional<KernelLink> kernel_link_;
  std::optional<PacketRings> rings_;
  std::atomic<bool> wants_reset_ = false;
  std::atomic<bool> removed_ = false;
  std::uint16_t id_ = 0;
  bool created_ = false;
};

}  // namespace triplane
