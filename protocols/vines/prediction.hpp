// What the predicted packets of IPC and SPP have in common.
#pragma once

#include "protocols/common/prediction/prediction.hpp"
#include "protocols/vines/receiving.hpp"

namespace triplane::vines {

template <IpProtocol Number>
struct Predicted {
  static constexpr EtherType kEtherType = EtherType::vines;

  static Pattern pattern(const Station& us) {
    return Pattern()
        .with(0, 2, assumed::kNoChecksum)
        .with(ip_offset::kProtocol, 1, static_cast<std::uint8_t>(Number))
        .with(ip_offset::kDestination, 6, InternetAddress(us.address).bits());
  }

  static std::uint16_t session_bits(const std::uint8_t* packet) {
    return load16(packet + kIpHeader + offset::kDestinationId);
  }

  static bool is_routine_connection(const Connection& connection) {
    return connection.phase == SessionPhase::open && connection.settled && !connection.silent &&
           !connection.probe_due && !connection.wants_metric && connection.sender.is_steady() &&
           !connection.resending();
  }

  // A view with no addresses. Its size is impossible if the frame is too short.
  static Segment segment_at(const std::uint8_t* packet) {
    return {.header = packet + kIpHeader,
            .size = static_cast<std::uint16_t>(load16(packet + ip_offset::kLength) - kIpHeader - kLongHeader)};
  }

  // Whether it is the connection's next data packet or a timely acknowledgment.
  static bool is_expected(const Connection& connection, const Segment& segment, const std::uint8_t* end) {
    if (segment.size > kMaxPayload || segment.header + kLongHeader + segment.size > end) return false;
    if (!connection.header.is_mirrored_by(segment.header - kIpHeader)) return false;
    if (segment.acknowledgment() > connection.last_sent) return false;
    if (segment.type() == PacketType::data) return segment.sequence() == connection.last_received + 1;
    return segment.type() == PacketType::acknowledgment && segment.sequence() == connection.last_received;
  }

  // Whether the send at the cursor fits one packet.
  static bool is_whole(const Connection& connection) {
    return connection.cursor_offset == 0 && connection.cursor->size <= connection.max_payload;
  }
};

}  // namespace triplane::vines
