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

using LongHeader = std::array<std::uint8_t, kLongHeader>;

// A packet from the peer. With a notice it is one of ours that ICP quoted, turned round as if the peer had sent it.
struct Segment {
  LongHeader header{};  // As on the wire.
  InternetAddress source;
  Mac sender;
  Bytes payload;
  Notice notice = Notice::none;
  Framing framing = Framing::ethernet_ii;
  std::uint8_t ip_control = 0;

  [[nodiscard]] std::uint16_t source_port() const { return load16(&header[offset::kSourcePort]); }
  [[nodiscard]] std::uint16_t destination_port() const { return load16(&header[offset::kDestinationPort]); }
  [[nodiscard]] PacketType type() const { return PacketType{header[offset::kType]}; }
  [[nodiscard]] bool has(std::uint8_t bits) const { return (header[offset::kControl] & bits) != 0; }
  [[nodiscard]] std::uint16_t source_id() const { return load16(&header[offset::kSourceId]); }
  [[nodiscard]] std::uint16_t destination_id() const { return load16(&header[offset::kDestinationId]); }
  [[nodiscard]] Sequence sequence() const { return Sequence(load16(&header[offset::kSequence])); }
  [[nodiscard]] Sequence acknowledgment() const { return Sequence(load16(&header[offset::kAcknowledgment])); }
  // SPP's window, IPC's length or error code, or a notice's code or metric.
  [[nodiscard]] std::uint16_t last_word() const { return load16(&header[offset::kLastWord]); }
  [[nodiscard]] Route way_back() const { return route_back(sender, framing, ip_control); }
};

inline std::uint16_t local_id(const Segment& segment) { return segment.destination_id(); }

[[nodiscard]] inline bool is_opener(const Segment& segment) {
  return segment.destination_id() == 0 && segment.type() == PacketType::data;
}

// A header of ours as the peer would have sent it, with its ports and IDs swapped.
[[nodiscard]] inline LongHeader turned_round(LongHeader header, std::uint16_t last_word) {
  std::swap_ranges(&header[offset::kSourcePort], &header[offset::kDestinationPort], &header[offset::kDestinationPort]);
  std::swap_ranges(&header[offset::kSourceId], &header[offset::kDestinationId], &header[offset::kDestinationId]);
  store16(&header[offset::kLastWord], last_word);
  return header;
}

}  // namespace triplane::vines
