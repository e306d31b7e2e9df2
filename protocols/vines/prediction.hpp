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
           !connection.resending() && !connection.checksum;
  }

  // A view with no addresses. Its size is impossible if the frame is too short.
  static Segment segment_at(const std::uint8_t* packet) {
    return {.header = packet + kIpHeader,
            .size = static_cast<std::uint16_t>(load16(packet + ip_offset::kLength) - kIpHeader - kLongHeader)};
  }

  static bool is_for(const Connection& connection, const Segment& segment, const std::uint8_t* end) {
    return segment.size <= kMaxPayload && segment.header + kLongHeader + segment.size <= end &&
           connection.header.is_mirrored_by(segment.header - kIpHeader);
  }

  static bool is_next_data(const Connection& connection, const Segment& segment) {
    return segment.type() == PacketType::data && segment.sequence() == connection.last_received + 1;
  }

  static bool is_timely_ack(const Connection& connection, const Segment& segment) {
    return segment.type() == PacketType::acknowledgment && segment.sequence() == connection.last_received;
  }

  // `release_through`. False for a number that is old, or was never sent.
  template <PacketHost H, HalfConnection S>
  static bool take_progress(H& host, S& state, Sequence acknowledgment) {
    if (acknowledgment == state.acknowledged) return true;
    const int flight = state.in_flight();
    const int packets = acknowledgment - state.acknowledged;
    if (packets < 0 || packets > flight) return false;
    state.acknowledged = acknowledgment;
    state.claimed = 0;
    time_path(state, packets, host.now());
    state.retries = 0;
    state.sender.on_steady_progress({packets, packets, flight}, host.now());
    if (packets != flight) start_retry_timer(host, state);
    for (int left = packets; left != 0; --left) release_packet(host, state);
    return true;
  }

  // Whether the send at the cursor fits one packet.
  static bool is_whole(const Connection& connection) {
    return connection.cursor_offset == 0 && connection.cursor->size <= connection.max_payload;
  }

  // Sends a new data packet, which is the last before a pause or not.
  template <PacketHost H, HalfConnection S>
  static void emit_next(H& host, S& state, std::uint8_t* frame, Outgoing packet, bool pause) {
    const int flight = state.in_flight() + 1;
    if (flight == 1) start_retry_timer(host, state);
    if (pause || state.sender.asks_for_ack(flight)) {
      packet.control |= kAckAtOnce;
      state.sender.on_first_transmission(flight, host.now());
    }
    packet.sequence = ++state.last_sent;
    state.next_to_send = packet.sequence + 1;
    emit_plain(host, state, frame, packet);
  }

  template <PacketHost H>
  static bool emit_ack(H& host, Connection& connection, std::uint8_t control, Sequence window = {}) {
    std::uint8_t* frame = host.frame();
    if (frame == nullptr) return false;
    emit_plain(host, connection, frame,
               {PacketType::acknowledgment, control, connection.last_sent, {}, window.value()});
    return true;
  }

  template <PacketHost H>
  static void emit_plain(H& host, Connection& connection, std::uint8_t* frame, Outgoing packet) {
    packet.acknowledgment = connection.last_reported = connection.last_received;
    connection.sent_at = host.now();
    connection.ack_due = connection.ack_timer_running = false;
    host.transmit(connection.header.write(frame, connection.framing, packet));
  }
};

}  // namespace triplane::vines
