// ADSP's predicted packets: data in order and acks on an open connection, and the ack or whole sends that follow.
#pragma once

#include "protocols/appletalk/adsp/engine.hpp"
#include "protocols/common/prediction/prediction.hpp"

namespace triplane::adsp {

struct Predicted {
  static constexpr EtherType kEtherType = EtherType::ddp;

  // No checksum, our network and node, and ADSP's type.
  static Pattern pattern(const Station& us) {
    return Pattern()
        .with(2, 2, 0)
        .with(4, 2, us.address.network)
        .with(8, 1, us.address.node)
        .with(12, 1, static_cast<std::uint8_t>(appletalk::DdpType::adsp));
  }

  // Both networks, nodes and sockets, each with the destination first.
  static std::uint64_t session_bits(const std::uint8_t* packet) { return load64(packet + 4); }

  static PeerKey peer_key(std::uint64_t bits, const Station& us) {
    return {bits >> 16 & 0xff, us.key_network(bits >> 32 & 0xffff), static_cast<std::uint8_t>(bits),
            static_cast<std::uint8_t>(bits >> 8)};
  }

  static bool is_routine(const State& state) {
    return state.phase == Phase::open && !state.close_advised && !state.closing && !state.resetting && !state.advised &&
           !state.owed.more_than_an_ack() && state.sender.is_steady() && state.transmit_next == state.send_sequence &&
           state.early == nullptr && state.bytes_per_buffer == kMaxData && state.idle_probes == 0 &&
           state.liveness_probes == 0 && state.silent_tries == 0;
  }

  template <PacketHost H>
  static bool receive(H& host, State& state, const std::uint8_t* ddp, const std::uint8_t* end) {
    const std::size_t size = (load16(ddp) & 0x3ffU) - appletalk::kDdpHeader - kHeader;
    const Packet packet{.header = ddp + appletalk::kDdpHeader, .size = static_cast<std::uint16_t>(size)};
    if (size > kMaxData || packet.header + kHeader + size > end) return false;
    if (!state.envelope.is_mirrored_by(ddp) || packet.source_id() != state.remote_id) return false;

    const bool is_ack = packet.descriptor() == descriptor_of(Kind::ack);
    if (!is_ack && (packet.descriptor() & ~(kAckRequest | kEndOfMessage)) != 0) return false;
    state.last_heard = host.now();
    const bool news = take_acknowledgment(host, state, packet);
    if (is_ack) return news;

    const Segment segment = segment_of(packet);
    if (segment.first != state.receive_sequence || size == 0 || segment.data_end() > state.receive_limit) return false;
    const Sequence next = segment.end();
    if (!host.deliver_at_once(state, segment.data, [&] { return Marks{.end_of_message = segment.end_of_message}; }))
      return false;
    state.receive_sequence = next;
    owe(host, state, Owed::ack);
    return true;
  }

  template <PacketHost H>
  static bool acknowledge(H& host, State& state) {
    return state.cursor == nullptr &&
           (!state.owed.has(Owed::ack) || send_control(host, state, descriptor_of(Kind::ack)));
  }

  template <PacketHost H>
  static bool flush(H& host, State& state) {
    if (state.cursor == nullptr) return acknowledge(host, state);
    for (std::int32_t usable = sendable(state); state.cursor != nullptr;) {
      const Chunk& chunk = *state.cursor;
      const bool alone = state.cursor_offset == 0 && (chunk.end_of_message || chunk.next == nullptr);
      if (!alone || chunk.size > kMaxData || chunk.size >= usable) return false;
      std::uint8_t* frame = host.frame();
      if (frame == nullptr) return false;
      const Gathered packet{chunk.size, chunk.end_of_message};
      set_cursor(state, chunk.next, 0);
      store_bytes(frame + Envelope::kDataOffset, chunk.bytes());
      usable = send_gathered(host, state, frame, packet);
    }
    return true;
  }
};

}  // namespace triplane::adsp

template <>
struct triplane::Prediction<triplane::adsp::Adsp> : adsp::Predicted {};
