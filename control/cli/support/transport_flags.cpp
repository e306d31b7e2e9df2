#include "control/cli/support/transport_flags.hpp"

#include <algorithm>

namespace triplane::cli {

void TransportFlags::declare(Arguments& arguments) {
  arguments.number("--window", window_, 1, 1024, "SPX packets or IPC messages in flight (default: 1)");
  arguments.number("--packet-size", packet_size_, 43, 1500, "SPX: the largest packet to send, in bytes (default: 576)");
  arguments.flag("--measured-timers", measured_timers_, "SPX: retransmit after a measured round trip");
  arguments.number("--retries", retries_, 3, 255, "Retries of a packet, or of an ADSP open; SPX: to 50 (default: 10)");
  arguments.number("--receive-window", receive_window_, 1, 16384,
                   "Packets that the peer may send ahead of our reading");
  arguments.number("--type", type_, 0, 253, "The SPX datastream type, or the IPX or DDP type, of what is sent");
  arguments.flag("--checksum", checksum_, "Send checksums");
}

tp_options TransportFlags::options(Protocol protocol) const {
  tp_options options{.receive_window = receive_window_};
  if (checksum_) options.flags |= TP_OPTION_CHECKSUM;
  options.retries = retries_;
  if (protocol == Protocol::spx) {
    options.send_window = window_;
    options.packet_size = packet_size_;
    if (measured_timers_) options.flags |= TP_OPTION_MEASURED_TIMERS;
  }
  return options;
}

std::uint8_t TransportFlags::type(Protocol protocol) const {
  const bool has_types = protocol == Protocol::spx || protocol == Protocol::ipx || protocol == Protocol::ddp;
  return has_types ? static_cast<std::uint8_t>(type_) : 0;
}

std::size_t TransportFlags::port_window(Protocol protocol) const {
  return protocol == Protocol::ipc ? std::max(window_, 1U) : 1;
}

}  // namespace triplane::cli
