// The AppleTalk Data Stream Protocol as an engine: which packets are a session's, and which part handles each.
#pragma once

#include "protocols/appletalk/adsp/flush.hpp"
#include "protocols/appletalk/adsp/receive.hpp"
#include "protocols/appletalk/adsp/timers.hpp"

namespace triplane::adsp {

struct Adsp {
  using State = adsp::State;
  using Packet = adsp::Packet;
  static constexpr Protocol kProtocol = Protocol::adsp;
  static constexpr Keying kKeying = Keying::socket_pair;
};

[[nodiscard]] inline bool owns(const State& state, const Packet& packet, const Station& /*us*/) {
  if (packet.to_socket != state.envelope.local_socket()) return false;
  const bool from_peer = packet.from == state.envelope.remote();
  if (!is_open_dialog(packet.kind)) [[likely]] {
    return from_peer && packet.source_id() == state.remote_id;
  }
  // A request is the socket pair's whatever its ConnID. The answer to ours may come from any address.
  if (packet.kind == Kind::request) return from_peer;
  return local_id(packet) == state.envelope.local_id() && (from_peer || state.phase == Phase::calling);
}

template <EngineHost H>
void send(H& host, State& state, Chunk& chunk) {
  if (chunk.attention) return queue_attention(host, state, chunk);
  queue_data(host, state, chunk);
}

template <EngineHost H>
void on_control(H& host, State& state, const Packet& packet) {
  if (packet.wants_ack()) follow_peer(state, packet);
  if (packet.kind == Kind::attention || packet.kind == Kind::attention_ack) return on_attention(host, state, packet);
  take_acknowledgment(host, state, packet);
  if (packet.wants_ack()) owe(host, state, Owed::ack);
  switch (packet.kind) {
    case Kind::close_advice:
      return on_close_advice(host, state, packet);
    case Kind::forward_reset:
      return on_forward_reset(host, state, packet);
    case Kind::forward_reset_ack:
      return on_forward_reset_ack(host, state, packet);
    case Kind::retransmit_advice:
      return on_gap_reported(host, state, packet);
    default:
      return on_probe(host, state, packet);
  }
}

template <EngineHost H>
void on_packet(H& host, State& state, const Packet& packet) {
  if (is_open_dialog(packet.kind)) return on_open_packet(host, state, packet);
  if (state.phase != Phase::open) return on_packet_before_open(host, state, packet);
  note_heard(host, state);

  if (packet.kind == Kind::data) {
    take_acknowledgment(host, state, packet);
    on_data(host, state, packet);
  } else if (packet.descriptor() == descriptor_of(Kind::ack)) {
    if (!take_acknowledgment(host, state, packet)) on_gap_reported(host, state, packet);
  } else {
    on_control(host, state, packet);
  }
  if (state.close_advised) finish_if_stream_has_ended(host, state);
}

[[nodiscard]] inline SessionPhase phase_of(const State& state) {
  if (state.phase == Phase::requested || state.phase == Phase::answered) return SessionPhase::requested;
  if (state.phase == Phase::handed_over) return SessionPhase::closed;
  if (state.closing || state.close_advised) return SessionPhase::closing;
  return state.phase == Phase::open ? SessionPhase::open : SessionPhase::opening;
}

[[nodiscard]] inline SessionInfo describe(const State& state) {
  const bool open = state.phase == Phase::open;
  return {.phase = phase_of(state),
          .local_socket = state.envelope.local_socket(),
          .remote = state.envelope.remote().address(Protocol::adsp),
          .next_hop = state.envelope.next_hop(),
          .local_id = state.envelope.local_id(),
          .remote_id = state.remote_id,
          .max_payload = kMaxData,
          .send_sequence = state.send_sequence.value(),
          .first_unacknowledged = state.first_unacknowledged.value(),
          .send_window = static_cast<std::uint32_t>(std::max(state.send_limit - state.first_unacknowledged, 0)),
          .receive_sequence = state.receive_sequence.value(),
          .receive_window = static_cast<std::uint32_t>(offered_window(state)),
          .attention_send_sequence = state.attention_send.value(),
          .attention_receive_sequence = state.attention_receive.value(),
          .retries = static_cast<std::uint32_t>(open ? state.sender.back_off() : state.open_tries),
          .retry_limit = state.open_retries,
          .retransmissions = state.retransmissions,
          .duplicates = state.duplicates,
          .round_trip = state.sender.round_trip().mean(),
          .retry_timeout = open ? state.sender.timeout() : Duration(state.open_interval),
          .last_heard = state.last_heard,
          .last_sent = state.last_sent.near(state.last_heard)};
}

}  // namespace triplane::adsp
