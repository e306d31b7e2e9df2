// Finds or creates the DPDK device that the settings name, and removes it again.
#pragma once

#include <optional>

#include "dataplane/port/driver_sockets.hpp"
#include "dataplane/port/kernel_link.hpp"
#include "dataplane/settings.hpp"

namespace triplane {

class Device {
 public:
  // Throws std::runtime_error with the cause and the remedy.
  Device(const PortSettings& settings, unsigned queues);
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;
  ~Device();

  [[nodiscard]] std::uint16_t id() const { return id_; }
  // As the user knows it.
  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] int node() const;
  [[nodiscard]] const std::optional<KernelLink>& kernel_link() const { return kernel_link_; }
  [[nodiscard]] std::vector<int> sockets(std::uint16_t queues) const { return driver_sockets_->of_queues(id_, queues); }

 private:
  [[nodiscard]] std::string arguments_for_interface(const PortSettings& settings, unsigned queues);

  std::string name_;
  std::optional<KernelLink> kernel_link_;
  std::optional<DriverSockets> driver_sockets_;
  std::uint16_t id_ = 0;
  bool created_ = false;
};

}  // namespace triplane
