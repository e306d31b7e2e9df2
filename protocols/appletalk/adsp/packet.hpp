// The ADSP header and the open-connection parameters.
#pragma once

#include "protocols/appletalk/ddp.hpp"
#include "protocols/common/engine.hpp"
#include "protocols/common/serial.hpp"

namespace triplane::adsp {

using appletalk::Endpoint;
using Sequence = Serial<32>;

inline constexpr std::size_t kHeader = 13;
inline constexpr std::size_t kOpenParameters = 8;
inline constexpr std::size_t kAttentionCode = 2;
inline constexpr std::int32_t kMaxData = 572;
inline constexpr std::int32_t kMaxWindow = 0xffff;
inline constexpr std::uint16_t kVersion = 0x0100;

// The descriptor's bits.
inline constexpr std::uint8_t kControl = 0x80;
inline constexpr std::uint8_t kAckRequest = 0x40;
inline constexpr std::uint8_t kEndOfMessage = 0x20;
inline constexpr std::uint8_t kAttention = 0x10;

// What a descriptor means. Each value is that kind's descriptor, without the bits that are optional.
enum class Kind : std::uint8_t {
  data = 0,
  attention = kAttention | kAckRequest,
  ack = kControl,  // With Ack Request, a probe.
  request,
  open_ack,
  request_and_ack,
  denial,
  close_advice,
  forward_reset,
  forward_reset_ack,
  retransmit_advice,
  attention_ack = kControl | kAttention,
};

[[nodiscard]] constexpr std::uint8_t descriptor_of(Kind kind) { return static_cast<std::uint8_t>(kind); }
[[nodiscard]] constexpr bool is_open_dialog(Kind kind) { return Kind::request <= kind && kind <= Kind::denial; }
[[nodiscard]] constexpr bool is_open_reply(Kind kind) { return Kind::open_ack <= kind && kind <= Kind::denial; }
[[nodiscard]] constexpr bool asks_to_open(Kind kind) { return kind == Kind::request || kind == Kind::request_and_ack; }

// What follows the ConnID. In attention packets the numbers count attention messages.
struct Header {
  Sequence first_byte;
  Sequence next_receive;
  std::uint16_t window = 0;
  std::uint8_t descriptor = 0;
};

struct OpenParameters {
  std::uint16_t version = kVersion;
  std::uint16_t destination_id = 0;
  Sequence attention_receive;
};

// A checked view of a received packet.
struct Packet {
  const std::uint8_t* header = nullptr;
  Mac via;
  Endpoint from;
  std::uint16_t size = 0;  // Of its data.
  std::uint8_t to_socket = 0;
  Kind kind = Kind::data;

  [[nodiscard]] std::uint16_t source_id() const { return load16(header); }
  [[nodiscard]] Sequence first_byte() const { return Sequence(load32(header + 2)); }
  [[nodiscard]] Sequence next_receive() const { return Sequence(load32(header + 6)); }
  [[nodiscard]] std::uint16_t window() const { return load16(header + 10); }
  [[nodiscard]] std::uint8_t descriptor() const { return header[12]; }
  [[nodiscard]] Bytes data() const { return {header + kHeader, size}; }
  [[nodiscard]] bool wants_ack() const { return (descriptor() & kAckRequest) != 0; }
  [[nodiscard]] bool ends_message() const { return (descriptor() & kEndOfMessage) != 0; }

  // Only in the opening dialog.
  [[nodiscard]] OpenParameters parameters() const {
    const std::uint8_t* at = header + kHeader;
    return {load16(at), load16(at + 2), Sequence(load32(at + 4))};
  }

  // Only in an attention message.
  [[nodiscard]] std::uint16_t attention_code() const { return load16(header + kHeader); }
  [[nodiscard]] Bytes attention_data() const { return data().subspan(kAttentionCode); }
};

[[nodiscard]] constexpr std::optional<Kind> kind_of(std::uint8_t descriptor) {
  if ((descriptor & ~(kAckRequest | kEndOfMessage)) == 0) return Kind::data;
  const auto control = static_cast<Kind>(descriptor & ~kAckRequest);
  if (Kind::ack <= control && control <= Kind::retransmit_advice) return control;
  const Kind exact{descriptor};
  if (exact == Kind::attention || exact == Kind::attention_ack) return exact;
  return std::nullopt;
}

[[nodiscard]] inline OrDrop<Packet> parse(const appletalk::DdpPacket& ddp) {
  if (ddp.data.size() < kHeader) return Drop::truncated;
  Packet packet{ddp.data.data(), ddp.via, ddp.from, static_cast<std::uint16_t>(ddp.data.size() - kHeader),
                ddp.to.socket};
  std::optional<Kind> kind = kind_of(packet.descriptor());
  if (!kind) return Drop::adsp_bad_descriptor;
  packet.kind = *kind;
  if (packet.source_id() == 0 && *kind != Kind::denial) return Drop::bad_source;
  // DDP has room for one byte more than ADSP allows.
  if (packet.size > kMaxData) return Drop::malformed;
  if (is_open_dialog(*kind) && packet.size < kOpenParameters) return Drop::truncated;
  if (*kind == Kind::attention) [[unlikely]] {
    if (packet.size < kAttentionCode) return Drop::truncated;
    if (packet.window() != 0) return Drop::malformed;
  }
  return packet;
}

// Only replies in the opening dialog name our ConnID.
[[nodiscard]] inline std::uint16_t local_id(const Packet& packet) {
  return is_open_reply(packet.kind) ? packet.parameters().destination_id : 0;
}

[[nodiscard]] inline PeerKey peer_key(const Packet& packet, const Station& us) {
  return {packet.from.node, us.key_network(packet.from.network), packet.from.socket, packet.to_socket};
}

// Every frame of a connection starts with the same link header, DDP header and ConnID.
class Envelope {
 public:
  static constexpr std::size_t kSize = appletalk::kDdpDataOffset + 2;
  static constexpr std::size_t kDataOffset = appletalk::kDdpDataOffset + kHeader;

  Envelope() = default;
  Envelope(const Station& us, std::uint16_t socket, std::uint16_t id, Endpoint to, Mac next_hop) {
    const appletalk::DdpHeader ddp{to, Endpoint::of(us.address, socket), appletalk::DdpType::adsp};
    store16(appletalk::start_frame(bytes_.data(), next_hop, us.mac, ddp), id);
  }

  [[nodiscard]] Endpoint remote() const { return ddp().to; }
  [[nodiscard]] NodeAddress local_node() const { return ddp().from.node_address(); }
  [[nodiscard]] std::uint8_t local_socket() const { return ddp().from.socket; }
  [[nodiscard]] std::uint16_t local_id() const { return load16(&bytes_[appletalk::kDdpDataOffset]); }
  [[nodiscard]] Mac next_hop() const { return {load48_of_64(bytes_.data())}; }
  void set_next_hop(Mac mac) { store48(bytes_.data(), mac.value); }
  void set_local_mac(Mac mac) { store48(bytes_.data() + 6, mac.value); }

  // Whether a DDP header has exactly our addresses and sockets, the other way round.
  [[nodiscard]] bool is_mirrored_by(const std::uint8_t* ddp) const {
    const std::uint8_t* ours = &bytes_[appletalk::kLinkHeader];
    return same_but_swapped(ddp + 4, ours + 4) && load_raw<std::uint32_t>(ddp + 8) == std::rotl(load32(ours + 8), 16);
  }

  // Writes everything before the ADSP data.
  void write(std::uint8_t* frame, const Header& header) const {
    std::memcpy(frame, bytes_.data(), kSize);
    store32(frame + kSize, header.first_byte.value());
    store32(frame + kSize + 4, header.next_receive.value());
    store16(frame + kSize + 8, header.window);
    frame[kSize + 10] = header.descriptor;
  }

 private:
  [[nodiscard]] appletalk::DdpHeader ddp() const { return appletalk::read_ddp_header(&bytes_[appletalk::kLinkHeader]); }

  std::array<std::uint8_t, kSize> bytes_{};
};

inline std::uint8_t* write_parameters(std::uint8_t* at, const OpenParameters& parameters) {
  store16(at, parameters.version);
  store16(at + 2, parameters.destination_id);
  store32(at + 4, parameters.attention_receive.value());
  return at + kOpenParameters;
}

}  // namespace triplane::adsp
