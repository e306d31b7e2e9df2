// A snapshot of one session, in terms that fit every transport.
#pragma once

#include <array>
#include <string_view>

#include "protocols/common/address.hpp"
#include "protocols/common/ethernet.hpp"
#include "protocols/common/time.hpp"

namespace triplane {

// The numbers are the API's.
enum class SessionPhase : std::uint8_t { requested, opening, open, idle, closing, closed };

[[nodiscard]] constexpr std::string_view name_of(SessionPhase phase) {
  return std::array{"requested", "opening", "open", "idle", "closing", "closed"}[static_cast<std::size_t>(phase)];
}

// Sequence numbers and windows are in the protocol's own unit: bytes for ADSP, otherwise packets.
struct SessionInfo {
  SessionPhase phase = SessionPhase::closed;
  std::uint16_t local_socket = 0;
  Address remote;
  Mac next_hop;
  std::uint16_t local_id = 0;
  std::uint16_t remote_id = 0;
  std::uint16_t max_payload = 0;           // Of one packet that we send.
  std::uint32_t send_sequence = 0;         // The next new one.
  std::uint32_t first_unacknowledged = 0;  // Equal to send_sequence when nothing is in flight.
  std::uint32_t send_window = 0;           // What the peer has room for, counted from first_unacknowledged.
  std::uint32_t receive_sequence = 0;      // The next expected.
  std::uint32_t receive_window = 0;        // What we last offered, counted from receive_sequence.
  std::uint32_t attention_send_sequence = 0;
  std::uint32_t attention_receive_sequence = 0;
  std::uint32_t retries = 0;  // Of the packet now in flight.
  std::uint32_t retry_limit = 0;
  std::uint32_t retransmissions = 0;
  std::uint32_t duplicates = 0;
  Duration round_trip{};  // Zero until one is measured.
  Duration retry_timeout{};
  Instant last_heard;
  Instant last_sent;
};

}  // namespace triplane
