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

// A packet from the peer. With a notice it is one of ours that ICP quoted, turned round as if the peer had sent it.
struct Segment {
  InternetAddress source;
  Mac sender;
  Bytes payload;
  std::uint16_t source_port = 0;
  std::uint16_t destination_port = 0;
  std::uint16_t source_id = 0;
  std::uint16_t destination_id = 0;
  Sequence sequence;
  Sequence acknowledgment;
  std::uint16_t last_word = 0;  // SPP's window, IPC's length or error code, or a notice's code or metric.
  PacketType type = PacketType::data;
  std::uint8_t control = 0;
  Notice notice = Notice::none;
  Framing framing = Framing::ethernet_ii;
  std::uint8_t ip_control = 0;

  [[nodiscard]] bool has(std::uint8_t bits) const { return (control & bits) != 0; }
  [[nodiscard]] Route way_back() const { return route_back(sender, framing, ip_control); }
};

inline std::uint16_t local_id(const Segment& segment) { return segment.destination_id; }

[[nodiscard]] inline bool is_opener(const Segment& segment) {
  return segment.destination_id == 0 && segment.type == PacketType::data;
}

// Takes the fields of a long header, which the caller has made sure is all there.
[[gnu::always_inline]] inline void read_long_header(const std::uint8_t* at, Segment& segment) {
  segment.source_port = load16(at + offset::kSourcePort);
  segment.destination_port = load16(at + offset::kDestinationPort);
  segment.type = PacketType{at[offset::kType]};
  segment.control = at[offset::kControl];
  segment.source_id = load16(at + offset::kSourceId);
  segment.destination_id = load16(at + offset::kDestinationId);
  segment.sequence = Sequence(load16(at + offset::kSequence));
  segment.acknowledgment = Sequence(load16(at + offset::kAcknowledgment));
  segment.last_word = load16(at + offset::kLastWord);
}

}  // namespace triplane::vines
