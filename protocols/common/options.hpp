// What an app may choose for a connection, a listener or a port. Zero always means the protocol's default.
#pragma once

#include <cstdint>

#include "protocols/common/address.hpp"
#include "protocols/common/status.hpp"
#include "protocols/common/time.hpp"

namespace triplane {

// The numbers are the API's.
enum class Option : std::uint32_t {
  no_watchdog = 1 << 0,      // SPX: neither keep-alives nor the abort timer.
  measured_timers = 1 << 1,  // SPX: retransmit after a measured round trip.
  checksum = 1 << 2,         // Send checksums even where the configuration does not ask for them.
  manual_window = 1 << 3,    // SPX: the window opens by grants alone.
  ecb_retries = 1 << 4,      // SPX: retries run from 1 to 255, as in Novell's calls, and not from 3 to 50.
  message_length = 1 << 5,   // IPC: the length field holds the message's length, and not the packet's.
};

// In buffers. It is well inside half of a 16-bit sequence space, so that the order of any two numbers is plain.
inline constexpr std::uint32_t kLargestWindow = 0x4000;

// ADSP: how much of the opening dialog has taken place somewhere else.
enum class Given : std::uint32_t {
  nothing,
  request,     // A listening socket took the request; this end answers it.
  everything,  // The connection is open from the start.
};

struct GivenParameters {
  Given what = Given::nothing;
  std::uint16_t local_id = 0;
  std::uint16_t remote_id = 0;
  std::uint32_t send_sequence = 0;
  std::uint32_t send_window = 0;
  std::uint32_t receive_sequence = 0;
  std::uint32_t attention_send_sequence = 0;
  std::uint32_t attention_receive_sequence = 0;
};

struct Options {
  std::uint32_t flags = 0;
  std::uint32_t local_socket = 0;
  std::uint32_t backlog = 0;         // Requests that may wait for a listener on each worker.
  std::uint32_t receive_window = 0;  // Buffers that may be lent to the app at once.
  std::uint32_t send_window = 0;     // SPX: packets in flight.
  std::uint32_t packet_size = 0;     // SPX: the largest IPX packet to send.
  std::uint32_t retries = 0;         // SPX: RETRY_COUNT. ADSP: of an open. SPP and IPC: of a packet.
  Millis retry_interval{};           // SPX: MIN_RETRY_DELAY. ADSP: of an open.
  Millis retry_delta{};              // SPX: MAX_RETRY_DELTA.
  Millis verify_timeout{};           // SPX: silence from us before a keep-alive.
  Millis listen_timeout{};           // SPX: silence from the peer before a watchdog request.
  Millis abort_timeout{};            // SPX: silence from the peer before giving up.
  Address filter;                    // Who may open or answer. A part that is zero matches anything.
  GivenParameters given;

  [[nodiscard]] constexpr bool has(Option option) const { return (flags & static_cast<std::uint32_t>(option)) != 0; }
  constexpr Options& set(Option option) {
    flags |= static_cast<std::uint32_t>(option);
    return *this;
  }
};

[[nodiscard]] constexpr bool passes(const Address& filter, const Address& address) {
  return (filter.network == 0 || filter.network == address.network) &&
         (filter.node == 0 || filter.node == address.node) && (filter.socket == 0 || filter.socket == address.socket);
}

// Checks every range. An engine is only ever handed options that pass.
[[nodiscard]] Status validate(Protocol protocol, const Options& options);

}  // namespace triplane
