// The options of a connection or a port, as `listen`, `connect` and `bridge` take them.
#pragma once

#include <triplane/triplane.h>

#include "control/cli/command.hpp"
#include "protocols/common/protocol.hpp"

namespace triplane::cli {

class TransportFlags {
 public:
  void declare(Arguments& arguments);

  // Leaves out what the protocol has no use for, so that one command line serves them all.
  [[nodiscard]] tp_options options(Protocol protocol) const;
  [[nodiscard]] std::uint8_t type(Protocol protocol) const;
  // The messages that a port may have in flight.
  [[nodiscard]] std::size_t port_window(Protocol protocol) const;

 private:
  std::uint32_t window_ = 0;
  std::uint32_t packet_size_ = 0;
  std::uint32_t receive_window_ = 0;
  std::uint32_t retries_ = 0;
  std::uint32_t type_ = 0;
  bool measured_timers_ = false;
  bool checksum_ = false;
};

}  // namespace triplane::cli
