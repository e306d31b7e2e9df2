// SPP's predicted packets: data in order and acks on an open connection, and the ack or whole sends that follow.
#pragma once

#include "protocols/vines/prediction.hpp"
#include "protocols/vines/spp/engine.hpp"

namespace triplane::spp {

struct Predicted : vines::Predicted<vines::IpProtocol::spp> {
  static bool is_routine(const State& state) {
    return is_routine_connection(state) && !state.close_wanted && !state.window_query_due &&
           !state.opener_unacknowledged;
  }

  template <EngineHost H>
  static bool receive(H& host, State& state, const std::uint8_t* bytes, const std::uint8_t* end) {
    const Packet packet{segment_at(bytes)};
    if (!is_expected(state, packet, end)) return false;
    state.heard_at = host.now();
    take_acknowledgment(host, state, packet);
    if (packet.type() == PacketType::acknowledgment) return true;

    if (packet.sequence() > state.offered_window || packet.has(vines::kAbortMessage) || packet.size == 0) return false;
    const bool at_once = wants_prompt_ack(state, packet);
    const Marks marks = marks_of(packet);
    if (!host.deliver_at_once(state, packet.payload(), marks)) return false;
    state.peer_mid_message = !marks.end_of_message;
    vines::take_next(host, state, at_once);
    return true;
  }

  template <EngineHost H>
  static bool acknowledge(H& host, State& state) {
    if (state.cursor != nullptr || !state.ack_due) return state.cursor == nullptr;
    const Sequence window = next_window(host, state);
    if (!vines::emit_control(host, state, PacketType::acknowledgment, vines::kAckAtOnce, window.value())) return false;
    state.offered_window = window;
    return true;
  }

  template <EngineHost H>
  static bool flush(H& host, State& state) {
    if (state.cursor == nullptr) return acknowledge(host, state);
    const Sequence window = next_window(host, state);
    while (state.cursor != nullptr) {
      if (!is_whole(state) || !may_send(state, state.next_to_send)) return false;
      std::uint8_t* frame = host.frame();
      if (frame == nullptr) return false;
      const Chunk& chunk = *std::exchange(state.cursor, state.cursor->next);
      const vines::Plan plan = vines::plan_of(chunk);
      const auto control = static_cast<std::uint8_t>((plan.begins_message ? vines::kBeginningOfMessage : 0) |
                                                     (plan.ends_message ? vines::kEndOfMessage : 0));
      emit_data(host, state, frame,
                {.control = control, .acknowledgment = state.last_received, .payload = chunk.bytes()}, window);
    }
    return true;
  }
};

}  // namespace triplane::spp

template <>
struct triplane::Prediction<triplane::spp::Spp> : spp::Predicted {};
