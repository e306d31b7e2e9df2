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

  template <EngineHost H>
  static bool receive(H& host, State& state, const std::uint8_t* bytes, const std::uint8_t* end) {
    const Packet packet{segment_at(bytes)};
    if (!is_expected(state, packet, end)) return false;
    state.heard_at = host.now();
    vines::release_through(host, state, packet.acknowledgment());
    if (state.cursor != nullptr) host.defer(state);
    if (packet.type() == PacketType::acknowledgment) return true;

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

  template <EngineHost H>
  static bool acknowledge(H& host, State& state) {
    return state.cursor == nullptr &&
           (!state.ack_due || vines::emit_control(host, state, PacketType::acknowledgment, 0));
  }

  template <EngineHost H>
  static bool flush(H& host, State& state) {
    while (state.cursor != nullptr) {
      if (!is_whole(state) || state.cursor->cancelled || !has_data_for(state, state.next_to_send)) return false;
      std::uint8_t* frame = host.frame();
      if (frame == nullptr) return false;
      const Chunk& chunk = *state.cursor;
      vines::move_cursor_to(state, chunk.next);
      emit_data(host, state, frame,
                {.control = kWhole, .acknowledgment = state.last_received, .payload = chunk.bytes()}, chunk);
    }
    return acknowledge(host, state);
  }
};

}  // namespace triplane::ipc

template <>
struct triplane::Prediction<triplane::ipc::Ipc> : ipc::Predicted {};
