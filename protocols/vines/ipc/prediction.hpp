// IPC's predicted packets: messages of one packet in order and acks, and the ack or whole sends that follow.
#pragma once

#include "protocols/vines/ipc/engine.hpp"
#include "protocols/vines/prediction.hpp"

namespace triplane::ipc {

struct Predicted : vines::Predicted<vines::IpProtocol::ipc> {
  static constexpr std::uint8_t kWhole = vines::kBeginningOfMessage | vines::kEndOfMessage;

  static bool is_routine(const State& state) {
    return is_routine_connection(state) && !state.refusing && state.reading == Reading::between_messages;
  }

  template <PacketHost H>
  static bool receive(H& host, State& state, const std::uint8_t* bytes, const std::uint8_t* end) {
    const Packet packet{segment_at(bytes)};
    const bool is_data = is_next_data(state, packet);
    if (!is_for(state, packet, end) || !(is_data || is_timely_ack(state, packet))) return false;
    if (!take_progress(host, state, packet.acknowledgment())) return false;
    state.heard_at = host.now();
    if (state.cursor != nullptr) host.defer(state);
    if (!is_data) return true;

    const std::uint8_t control = packet.header[vines::offset::kControl];
    if ((control & (kWhole | vines::kAbortMessage)) != kWhole) return false;
    const vines::Ends ports(packet.header + vines::offset::kSourcePort);
    const Datagram message{.from = vines::read_ip_header(bytes).source.port(ports.source(), Protocol::ipc),
                           .payload = packet.payload(),
                           .to_socket = ports.destination()};
    if (!host.deliver_at_once(message)) return false;
    state.header.set_ports(ports.destination(), ports.source());
    vines::take_next(host, state, (control & vines::kAckAtOnce) != 0);
    return true;
  }

  template <PacketHost H>
  static bool acknowledge(H& host, State& state) {
    return state.cursor == nullptr && (!state.ack_due || emit_ack(host, state, 0));
  }

  template <PacketHost H>
  static bool flush(H& host, State& state) {
    const int most = std::min(state.sender.window(), vines::assumed::kMaxInFlight);
    while (state.cursor != nullptr) {
      const Chunk& chunk = *state.cursor;
      const int place = state.in_flight() + 1;
      if (!is_whole(state) || chunk.cancelled || chunk.checksum || place > most) return false;
      std::uint8_t* frame = host.frame();
      if (frame == nullptr) return false;
      vines::move_cursor_to(state, chunk.next);
      address_from(state, chunk);
      emit_next(host, state, frame, {.control = kWhole, .last_word = chunk.size, .payload = chunk.bytes()},
                state.cursor == nullptr || place == most || state.cursor->cancelled);
    }
    return acknowledge(host, state);
  }
};

}  // namespace triplane::ipc

template <>
struct triplane::Prediction<triplane::ipc::Ipc> : ipc::Predicted {};
