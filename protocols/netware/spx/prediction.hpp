// SPX's predicted packets: data in order and acks on an open connection, and the ack or whole sends that follow.
#pragma once

#include "protocols/common/prediction/prediction.hpp"
#include "protocols/netware/spx/engine.hpp"

namespace triplane::spx {

struct Predicted {
  static constexpr EtherType kEtherType = EtherType::ipx;

  static Pattern pattern(const Station& us) {
    return Pattern()
        .with(field::kChecksum, 2, netware::kNoChecksum)
        .with(field::kHops, 1, 0, 0xf0)
        .with(field::kType, 1, static_cast<std::uint8_t>(netware::PacketType::spx))
        .with(field::kDestination, 4, us.address.network)
        .with(field::kDestination + field::kNode, 6, us.mac.value);
  }

  static std::uint16_t session_bits(const std::uint8_t* packet) { return load16(packet + field::kDestinationId); }

  static bool is_routine(const State& state) {
    return state.phase == Phase::open && state.confirmed && !state.holding && !state.control_owed &&
           !state.probe_owed && state.acks_owed <= 1 && state.sender.is_steady() && !state.backed_off &&
           !state.resize_owed && state.next_to_send == state.next_new;
  }

  template <PacketHost H>
  static bool receive(H& host, State& state, const std::uint8_t* bytes, const std::uint8_t* end) {
    const Packet packet{{.bytes = bytes, .length = load16(bytes + field::kLength)}};
    if (packet.ipx.length - kHeader > kMaxLinkPayload - kHeader || bytes + packet.ipx.length > end) return false;
    if (!state.header.is_mirrored_by(bytes) || packet.datastream() >= kDisconnect) return false;

    if (packet.acknowledge() != state.first_unacknowledged) {
      if (!packet.acknowledge().within(state.first_unacknowledged, state.next_new)) return false;
      if (packet.has(kSystem | kAckRequest)) return false;
      take_progress(host, state, packet);
      if (packet.has(kSystem)) return true;
    } else if (packet.has(kSystem)) {
      return false;
    } else {
      take_wider_window(host, state, packet);
    }

    if (packet.sequence() != state.next_expected ||
        !host.deliver_at_once(state, packet.payload(), [&] { return packet.marks(); }))
      return false;
    ++state.next_expected;
    state.last_heard = host.now();
    state.acks_owed = 1;
    host.defer(state);
    return true;
  }

  template <PacketHost H>
  static bool acknowledge(H& host, State& state) {
    return state.cursor == nullptr && send_ack(host, state);
  }

  template <PacketHost H>
  static bool flush(H& host, State& state) {
    if (!send_ack(host, state)) return false;
    while (const Chunk* chunk = state.cursor) {
      if (state.cursor_offset != 0 || chunk->size > state.max_payload || !may_send_data(state)) return false;
      const std::uint8_t control = chunk->end_of_message ? kAckRequest | kEndOfMessage : kAckRequest;
      if (!emit(host, state, control, chunk->type, state.next_new, chunk->bytes())) return false;
      state.cursor = chunk->next;
      if (!state.has_packets_in_flight()) retry_after(host, state, state.retry_timeout);
      count_first_transmission(state, host.now());
      state.next_to_send = state.next_new;
    }
    return true;
  }

  template <PacketHost H>
  static bool send_ack(H& host, State& state) {
    raise_allocation(host, state);
    if (state.acks_owed != 0 && !emit_system(host, state)) return false;
    state.acks_owed = 0;
    return true;
  }

  template <PacketHost H>
  static void take_progress(H& host, State& state, const Packet& packet) {
    const int packets = packet.acknowledge() - state.first_unacknowledged;
    const bool retimed = state.sender.ends_timing(packets) && state.measured;
    state.sender.on_steady_progress({packets, packets, state.outstanding()}, host.now());
    state.first_unacknowledged = packet.acknowledge();
    state.peer_window = packet.window();
    state.last_heard = host.now();
    if (retimed) reset_timeout(state);
    state.retry_at = kNever;
    if (state.has_packets_in_flight()) retry_after(host, state, state.retry_timeout);
    if (state.cursor != nullptr) host.defer(state);
    complete_packets(host, state, packets);
  }
};

}  // namespace triplane::spx

template <>
struct triplane::Prediction<triplane::spx::Spx> : spx::Predicted {};
