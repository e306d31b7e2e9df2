// The 16-byte header that IPC and SPP share, and a checked view of a packet that has it.
#pragma once

#include "protocols/common/serial.hpp"
#include "protocols/common/status.hpp"
#include "protocols/vines/ip.hpp"

namespace triplane::vines {

using Sequence = Serial<16>;

enum class PacketType : std::uint8_t { datagram, data, error, disconnect, probe, acknowledgment };

// The control byte.
inline constexpr std::uint8_t kAckAtOnce = 0x80;
inline constexpr std::uint8_t kEndOfMessage = 0x40;
inline constexpr std::uint8_t kBeginningOfMessage = 0x20;
inline constexpr std::uint8_t kAbortMessage = 0x10;

inline constexpr std::size_t kShortHeader = 6;
inline constexpr std::size_t kLongHeader = 16;
inline constexpr std::uint16_t kMaxPayload = 1450;

namespace offset {
inline constexpr std::size_t kSourcePort = 0;
inline constexpr std::size_t kDestinationPort = 2;
inline constexpr std::size_t kType = 4;
inline constexpr std::size_t kControl = 5;
inline constexpr std::size_t kSourceId = 6;
inline constexpr std::size_t kDestinationId = 8;
inline constexpr std::size_t kSequence = 10;
inline constexpr std::size_t kAcknowledgment = 12;
inline constexpr std::size_t kLastWord = 14;
}  // namespace offset

// The communication errors that we send or tell apart.
enum class ErrorCode : std::uint16_t {
  invalid_operation = 153,
  unreachable = 155,
  too_big = 156,
  no_port = 157,
  no_buffers = 162,
};

[[nodiscard]] constexpr Status status_of(ErrorCode code) {
  if (code == ErrorCode::no_port) return Status::no_port;
  return code == ErrorCode::no_buffers ? Status::no_room : Status::peer_error;
}

// What ICP has to say about a packet of ours.
enum class Notice : std::uint8_t { none, exception, metric };

// The source's and the destination's port or ID.
class Ends {
 public:
  Ends() = default;
  explicit Ends(const std::uint8_t* at) : raw_(load_raw<std::uint32_t>(at)) {}

  [[nodiscard]] std::uint16_t source() const { return __builtin_bswap16(static_cast<std::uint16_t>(raw_)); }
  [[nodiscard]] std::uint16_t destination() const { return __builtin_bswap16(static_cast<std::uint16_t>(raw_ >> 16)); }
  void swap() { raw_ = std::rotl(raw_, 16); }

 private:
  std::uint32_t raw_ = 0;
};

// A packet from the peer. With a notice it is one of ours that ICP quoted, turned round as if the peer had sent it.
struct Segment {
  const std::uint8_t* header = nullptr;
  InternetAddress source;
  Mac sender;
  Ends ports;
  Ends ids;
  std::uint16_t size = 0;  // Of its payload.
  Notice notice = Notice::none;
  Framing framing = Framing::ethernet_ii;
  std::uint8_t ip_control = 0;

  [[nodiscard]] std::uint16_t source_port() const { return ports.source(); }
  [[nodiscard]] std::uint16_t destination_port() const { return ports.destination(); }
  [[nodiscard]] PacketType type() const { return PacketType{header[offset::kType]}; }
  [[nodiscard]] bool has(std::uint8_t bits) const { return (header[offset::kControl] & bits) != 0; }
  [[nodiscard]] std::uint16_t source_id() const { return ids.source(); }
  [[nodiscard]] std::uint16_t destination_id() const { return ids.destination(); }
  [[nodiscard]] Sequence sequence() const { return Sequence(load16(header + offset::kSequence)); }
  [[nodiscard]] Sequence acknowledgment() const { return Sequence(load16(header + offset::kAcknowledgment)); }
  // SPP's window, or IPC's length or error code.
  [[nodiscard]] std::uint16_t last_word() const { return load16(header + offset::kLastWord); }
  [[nodiscard]] Bytes payload() const { return {header + kLongHeader, size}; }
  // The error code or metric that ends the ICP header, before the quoted packet.
  [[nodiscard]] std::uint16_t notice_value() const { return load16(header - kIpHeader - 2); }
  [[nodiscard]] Route way_back() const { return route_back(sender, framing, ip_control); }
};

inline std::uint16_t local_id(const Segment& segment) { return segment.destination_id(); }

[[nodiscard]] inline bool is_opener(const Segment& segment) {
  return segment.destination_id() == 0 && segment.type() == PacketType::data;
}

}  // namespace triplane::vines
