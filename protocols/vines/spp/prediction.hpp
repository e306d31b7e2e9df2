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

  template <PacketHost H>
  static bool receive(H& host, State& state, const std::uint8_t* bytes, const std::uint8_t* end) {
    const Packet packet{segment_at(bytes)};
    const bool is_data = is_next_data(state, packet);
    if (!is_for(state, packet, end) || !(is_data || is_timely_ack(state, packet))) return false;
    if (!take_progress(host, state, packet.acknowledgment())) return false;
    state.heard_at = host.now();
    take_window(state, packet);
    if (state.cursor != nullptr) host.defer(state);
    if (!is_data) return true;

    if (packet.sequence() > state.offered_window || packet.has(vines::kAbortMessage) || packet.size == 0) return false;
    const bool at_once = wants_prompt_ack(state, packet);
    const Marks marks = marks_of(packet);
    if (!host.deliver_at_once(state, packet.payload(), [&] { return marks; })) return false;
    state.peer_mid_message = !marks.end_of_message;
    vines::take_next(host, state, at_once);
    return true;
  }

  template <PacketHost H>
  static bool acknowledge(H& host, State& state) {
    if (state.cursor != nullptr || !state.ack_due) return state.cursor == nullptr;
    const Sequence window = next_window(host, state);
    if (!emit_ack(host, state, vines::kAckAtOnce, window)) return false;
    state.offered_window = window;
    return true;
  }

  template <PacketHost H>
  static bool flush(H& host, State& state) {
    if (state.cursor == nullptr) return acknowledge(host, state);
    const Sequence window = next_window(host, state);
    const int most = std::min(state.peer_window - state.acknowledged, flight_limit(state));
    do {
      const int place = state.in_flight() + 1;
      if (!is_whole(state) || place > most) return false;
      std::uint8_t* frame = host.frame();
      if (frame == nullptr) return false;
      const Chunk& chunk = *std::exchange(state.cursor, state.cursor->next);
      const vines::Plan plan = vines::plan_of(chunk);
      const auto control = static_cast<std::uint8_t>((plan.begins_message ? vines::kBeginningOfMessage : 0) |
                                                     (plan.ends_message ? vines::kEndOfMessage : 0));
      state.offered_window = window;
      state.stalled = false;
      emit_next(host, state, frame, {.control = control, .last_word = window.value(), .payload = chunk.bytes()},
                chunk.next == nullptr || place == most);
    } while (state.cursor != nullptr);
    return true;
  }
};

}  // namespace triplane::spp

template <>
struct triplane::Prediction<triplane::spp::Spp> : spp::Predicted {};
