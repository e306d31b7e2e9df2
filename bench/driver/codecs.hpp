// The four transports as a scripted peer speaks them, behind one shape of packet.
#pragma once

#include "protocols/appletalk/network.hpp"
#include "protocols/netware/network.hpp"
#include "protocols/vines/network.hpp"

namespace triplane::bench {

// Sixteen-bit sequence numbers are kept in the high half, so that all four transports wrap alike.
using Number = Serial<32>;
inline constexpr std::int32_t kOnePacket = 1 << 16;

[[nodiscard]] inline Number load_number(const std::uint8_t* at) { return Number(std::uint32_t{load16(at)} << 16); }
inline void store_number(std::uint8_t* at, Number number) {
  store16(at, static_cast<std::uint16_t>(number.value() >> 16));
}

enum class Kind : std::uint8_t { open, confirm, accept, data, ack, close };

// A peer's half of a connection.
struct Flow {
  std::uint32_t index = 0;
  Number next;
  Number expected;
  std::uint16_t node_id = 0;

  [[nodiscard]] std::uint16_t id() const { return 1 + (index & 0x7fff); }
};

// A packet from the node.
struct Decoded {
  Kind kind = Kind::ack;
  bool wants_answer = false;
  bool ends_message = false;
  std::uint16_t source_id = 0;
  Number sequence;
  Number expected;
  Number limit;  // The first number beyond its window.
  Bytes payload;
};

// Every peer is a node of its own, with its index in its MAC address.
inline constexpr std::uint64_t kPeerMacs = 0x0ebe'0000'0000;
[[nodiscard]] constexpr Mac peer_mac(std::uint32_t index) { return {kPeerMacs | index}; }

// Each codec's `write` makes a frame around `size` bytes at kPayload, and returns the frame's size.
struct SpxCodec {
  using Layer = netware::Layer;
  static constexpr std::size_t kPayload = kEthernetHeader + spx::kHeader;
  static constexpr Number kFirstSent{0};
  static constexpr Number kFirstExpected{0};

  static Address node(std::uint32_t /*index*/, Mac mac) { return {mac.value, 0xcafe, 0x8060, Protocol::spx}; }
  static Address peer(std::uint32_t index) { return {peer_mac(index).value, 0xcafe, 0x5000, Protocol::spx}; }
  static std::uint32_t index_of(NodeAddress peer) { return static_cast<std::uint32_t>(peer.node); }
  static std::int32_t span(std::size_t /*size*/, bool /*ends_message*/) { return kOnePacket; }

  static std::size_t write(std::uint8_t* frame, Mac to, const Flow& flow, Kind kind, std::size_t size) {
    using namespace spx;
    std::uint8_t* at = write_link_header(frame, to, peer_mac(flow.index), EtherType::ipx, Framing::ethernet_ii);
    netware::write_ipx_header(at, {node(flow.index, to), peer(flow.index), netware::PacketType::spx});
    at[field::kControl] = kind == Kind::data   ? kAckRequest | spx::kEndOfMessage
                          : kind == Kind::open ? kSystem | kAckRequest
                                               : kSystem;
    at[field::kDatastream] = kind == Kind::close ? kDisconnectAck : 0;
    store16(at + field::kSourceId, flow.id());
    store16(at + field::kDestinationId, kind == Kind::open ? kUnknownId : flow.node_id);
    store_number(at + field::kSequence, flow.next);
    store_number(at + field::kAcknowledge, flow.expected);
    store_number(at + field::kAllocation, flow.expected + 7 * kOnePacket);
    return netware::seal(frame, Framing::ethernet_ii, kHeader + size, false);
  }

  static Decoded read(const std::uint8_t* frame) {
    using namespace spx;
    const std::uint8_t* at = frame + kEthernetHeader;
    const Packet packet{{.bytes = at, .length = load16(at + field::kLength)}};
    return {.kind = packet.datastream() == kDisconnect ? Kind::close
                    : packet.has(kSystem)              ? Kind::ack
                                                       : Kind::data,
            .wants_answer = packet.has(kAckRequest),
            .ends_message = packet.has(spx::kEndOfMessage),
            .source_id = packet.source_id(),
            .sequence = load_number(at + field::kSequence),
            .expected = load_number(at + field::kAcknowledge),
            .limit = load_number(at + field::kAllocation) + kOnePacket,
            .payload = packet.payload()};
  }
};

struct AdspCodec {
  using Layer = appletalk::Layer;
  static constexpr std::size_t kPayload = adsp::Envelope::kDataOffset;
  static constexpr Number kFirstSent{0};
  static constexpr Number kFirstExpected{0};

  // A socket has fewer than 65,536 ConnIDs, so every 32,768 peers call another.
  static Address node(std::uint32_t index, Mac /*mac*/) {
    return {1, 0xff00, static_cast<std::uint16_t>(128 + (index >> 15)), Protocol::adsp};
  }
  static Address peer(std::uint32_t index) { return {1 + (index & 127), 1 + (index >> 7), 200, Protocol::adsp}; }
  static std::uint32_t index_of(NodeAddress peer) {
    return (peer.network - 1) << 7 | static_cast<std::uint32_t>(peer.node - 1);
  }
  static std::int32_t span(std::size_t size, bool ends_message) {
    return static_cast<std::int32_t>(size) + (ends_message ? 1 : 0);
  }

  static std::size_t write(std::uint8_t* frame, Mac to, const Flow& flow, Kind kind, std::size_t size) {
    using adsp::Endpoint;
    std::uint8_t* at = appletalk::start_frame(
        frame, to, peer_mac(flow.index),
        {Endpoint::of(node(flow.index, to)), Endpoint::of(peer(flow.index)), appletalk::DdpType::adsp});
    store16(at, flow.id());
    store32(at + 2, flow.next.value());
    store32(at + 6, flow.expected.value());
    store16(at + 10, adsp::kMaxWindow);
    at[12] = kind == Kind::data ? adsp::kAckRequest | adsp::kEndOfMessage : adsp::kControl;
    const std::uint8_t* end = frame + kPayload + size;
    if (kind <= Kind::accept) {
      constexpr std::array kSteps{adsp::Kind::request, adsp::Kind::open_ack, adsp::Kind::request_and_ack};
      at[12] = descriptor_of(kSteps.at(static_cast<std::size_t>(kind)));
      end = adsp::write_parameters(frame + kPayload, {.destination_id = flow.node_id});
    }
    return appletalk::finish_frame(frame, end, false);
  }

  static Decoded read(const std::uint8_t* frame) {
    const std::uint8_t* at = frame + appletalk::kDdpDataOffset;
    const std::uint8_t descriptor = at[12];
    const bool ends =
        descriptor == descriptor_of(adsp::Kind::close_advice) || descriptor == descriptor_of(adsp::Kind::denial);
    const Number expected(load32(at + 6));
    return {.kind = (descriptor & adsp::kControl) == 0 ? Kind::data
                    : ends                             ? Kind::close
                                                       : Kind::ack,
            .wants_answer = (descriptor & adsp::kAckRequest) != 0,
            .ends_message = (descriptor & adsp::kEndOfMessage) != 0,
            .source_id = load16(at),
            .sequence = Number(load32(at + 2)),
            .expected = expected,
            .limit = expected + load16(at + 10),
            .payload = {frame + kPayload, frame + kEthernetHeader + load16(frame + 12)}};
  }
};

// A connection opens with an empty data packet, number 1, which for IPC is an empty message.
template <Protocol kProtocol>
struct VinesCodec {
  using Layer = vines::Layer;
  static constexpr bool kSpp = kProtocol == Protocol::spp;
  static constexpr std::size_t kPayload = kEthernetHeader + vines::kIpHeader + vines::kLongHeader;
  static constexpr Number kFirstSent{2 * kOnePacket};
  static constexpr Number kFirstExpected{kOnePacket};
  static constexpr std::uint32_t kPeerNetworks = 0x0100'0000;

  static Address node(std::uint32_t /*index*/, Mac /*mac*/) { return {1, 0x0020'abcd, kSpp ? 0xfa : 0xfb, kProtocol}; }
  static Address peer(std::uint32_t index) { return {1, kPeerNetworks + index, 0x300, kProtocol}; }
  static std::uint32_t index_of(NodeAddress peer) { return peer.network - kPeerNetworks; }
  static std::int32_t span(std::size_t /*size*/, bool /*ends_message*/) { return kOnePacket; }

  static std::size_t write(std::uint8_t* frame, Mac to, const Flow& flow, Kind kind, std::size_t size) {
    using namespace vines;
    const Address callee = node(flow.index, to);
    const Address caller = peer(flow.index);
    std::uint8_t* ip = write_link_header(frame, to, peer_mac(flow.index), EtherType::vines, Framing::ethernet_ii);
    std::uint8_t* at =
        write_ip_header(ip, {InternetAddress(callee.node_address()), InternetAddress(caller.node_address()),
                             kSpp ? IpProtocol::spp : IpProtocol::ipc, assumed::kInitialHops});
    const bool sequenced = kind == Kind::data || kind == Kind::open;
    const bool message = kind == Kind::data || (kind == Kind::open && !kSpp);
    store16(at + offset::kSourcePort, caller.socket);
    store16(at + offset::kDestinationPort, callee.socket);
    at[offset::kType] = static_cast<std::uint8_t>(sequenced ? PacketType::data : PacketType::acknowledgment);
    at[offset::kControl] = (sequenced ? kAckAtOnce : 0) | (message ? kBeginningOfMessage | vines::kEndOfMessage : 0);
    store16(at + offset::kSourceId, flow.id());
    store16(at + offset::kDestinationId, flow.node_id);
    store_number(at + offset::kSequence, kind == Kind::data ? flow.next : flow.next - kOnePacket);
    store_number(at + offset::kAcknowledgment, flow.expected - kOnePacket);
    store_number(at + offset::kLastWord,
                 kSpp ? flow.expected + 3 * kOnePacket : Number(static_cast<std::uint32_t>(size) << 16));
    seal_ip(ip, kIpHeader + kLongHeader + size, false);
    return kPayload + size;
  }

  static Decoded read(const std::uint8_t* frame) {
    using namespace vines;
    const std::uint8_t* ip = frame + kEthernetHeader;
    const std::uint8_t* at = ip + kIpHeader;
    const PacketType type{at[offset::kType]};
    const Number expected = load_number(at + offset::kAcknowledgment) + kOnePacket;
    return {.kind = type == PacketType::data                                      ? Kind::data
                    : type == PacketType::disconnect || type == PacketType::error ? Kind::close
                                                                                  : Kind::ack,
            .wants_answer = type == PacketType::probe,
            .ends_message = (at[offset::kControl] & vines::kEndOfMessage) != 0,
            .source_id = load16(at + offset::kSourceId),
            .sequence = load_number(at + offset::kSequence),
            .expected = expected,
            .limit = (kSpp ? load_number(at + offset::kLastWord) : expected) + kOnePacket,
            .payload = {frame + kPayload, ip + load16(ip + ip_offset::kLength)}};
  }
};

using SppCodec = VinesCodec<Protocol::spp>;
using IpcCodec = VinesCodec<Protocol::ipc>;

template <class Visit>
[[gnu::always_inline]] inline auto with_codec(Protocol protocol, Visit visit) {
  switch (protocol) {
    case Protocol::spx:
      return visit(SpxCodec{});
    case Protocol::adsp:
      return visit(AdspCodec{});
    case Protocol::spp:
      return visit(SppCodec{});
    default:
      return visit(IpcCodec{});
  }
}

}  // namespace triplane::bench
