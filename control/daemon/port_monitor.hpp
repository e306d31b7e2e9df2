// Watches the port for its whole life: opens it again after a fault, and has the networks join again after a break.
#pragma once

#include "control/daemon/networks.hpp"

namespace triplane {

class PortMonitor {
 public:
  static constexpr Duration kInterval = 100ms;
  // How long a device that is there may refuse to open.
  static constexpr Duration kPatience = 15s;

  PortMonitor(const PortSettings& settings, Dataplane& dataplane, Networks& networks, Log log);

  // Looks at the port, if it is time to. Throws std::runtime_error, with the cause, when the port is beyond recovery.
  void tick(Instant now);
  // Has the next `tick` look, whatever the time.
  void hurry() { next_look_ = {}; }

 private:
  void close(Fault fault);
  void reopen(Instant now);
  void follow_link(bool had_break);

  Dataplane& dataplane_;
  Port& port_;
  Networks& networks_;
  Log log_;
  std::string name_;
  Descriptor claim_;
  Instant next_look_;
  Instant next_opening_;
  Instant refusing_since_ = kNever;
  bool lost_ = false;  // The log has said so.
  // As the networks know them.
  bool link_up_;
  Mac mac_;
  std::uint16_t mtu_;
};

}  // namespace triplane
