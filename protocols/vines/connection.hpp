// The half-connection record that IPC and SPP have in common.
#pragma once

#include "protocols/common/congestion/sender.hpp"
#include "protocols/common/engine.hpp"
#include "protocols/vines/header_template.hpp"
#include "protocols/vines/path_metric.hpp"

namespace triplane::vines {

inline constexpr int kRetries = 10;
// A little under one tick, so that the acknowledgment leaves within it.
inline constexpr Duration kAckDelay = 190ms;
// A peer retries by its own metric, which we do not know, so its first packet is remembered for SPP's idle period.
inline constexpr Duration kRecordLifetime = 120s;

[[nodiscard]] constexpr std::uint8_t retry_limit_of(std::uint32_t option) {
  return static_cast<std::uint8_t>(option != 0 ? option : kRetries);
}

// What every packet touches. An engine's State derives from this, and meets the concept below.
struct Connection {
  HeaderTemplate header;
  Sequence last_sent;         // The highest so far: ccb_nsseq - 1.
  Sequence acknowledged;      // ccb_lrack.
  Sequence last_received;     // ccb_lrseq.
  Sequence last_reported;     // ccb_lsack.
  Sequence next_to_send{1};   // Falls behind `last_sent` to send packets again.
  std::uint16_t missing = 0;  // Packets after `last_received` that the peer is known to have sent.
  SessionPhase phase = SessionPhase::opening;
  Framing framing = Framing::ethernet_ii;
  Chunk* cursor = nullptr;  // With `cursor_offset`, the next data to send.
  Instant heard_at;
  Instant sent_at;
  Stamp ack_owed_at;
  bool routed : 1 = false;
  bool resolving : 1 = false;
  bool wants_metric : 1 = false;  // The last hop cost is still to be learned.
  bool knows_last_hop : 1 = false;
  bool checksum : 1 = false;
  bool confirmed : 1 = false;  // The peer has used our ID, so it really is where it says.
  bool passive : 1 = false;    // The peer opened it.
  bool settled : 1 = false;    // The peer has used our ID since we took its first packet, so it repeats that no more.
  bool silent : 1 = false;     // The peer may have restarted, and would take any packet of ours for its answer.
  bool ack_timer_running : 1 = false;
  bool ack_due : 1 = false;
  bool probe_due : 1 = false;
  bool gap_reported : 1 = false;  // A probe has asked for the packet after `last_received`.

  // Only sending touches these.
  std::uint16_t cursor_offset = 0;
  ChunkQueue queue;       // All sends that are not complete. The acknowledgment queue is its first part.
  Instant waiting_since;  // When the retransmit timer started.
  std::uint16_t max_payload = 0;
  PathMetric metric;
  Sender sender;
  // Packets after `acknowledged` that the peer says it has, which IPC cannot believe while it misses one itself.
  std::uint8_t claimed = 0;
  std::uint8_t retries = 0;
  std::uint8_t retry_limit = kRetries;

  [[nodiscard]] int in_flight() const { return last_sent - acknowledged; }
  [[nodiscard]] int sent_ahead() const { return next_to_send - acknowledged - 1; }  // Up to the cursor.
  [[nodiscard]] bool resending() const { return next_to_send <= last_sent; }
  // The path metric is the protocol's timer. A measured one comes first only where there is reason to expect a loss.
  [[nodiscard]] bool uses_measured_timer() const { return sender.is_lossy() && sender.round_trip().known(); }
};

// What only loss touches, kept apart so that it can lie at the end of a State.
struct Recovery {
  std::uint32_t retransmissions = 0;
  std::uint32_t duplicates = 0;
  Stamp probed_at;
  Stamp settled_at;
  std::uint32_t opener_digest = 0;  // Of the first packet, if the peer opened and that had anything for an app.
  bool has_probed = false;
};

// Where IPC and SPP differ in the rules that they share.
template <class S>
concept HalfConnection = std::derived_from<S, Connection> && requires(S& state, Sequence sequence) {
  { state.recovery } -> std::same_as<Recovery&>;
  { S::kHasErrors } -> std::convertible_to<bool>;
  // Whether the packet with this number is the engine's own (an opener or an error), and not part of a send.
  { state.is_own(sequence) } -> std::same_as<bool>;
  state.release_own();
  // The acknowledgment number that a packet with this sequence number may carry.
  { state.reportable(sequence) } -> std::same_as<Sequence>;
};

// The engine's tag.
template <HalfConnection S, class P, Protocol Name, Keying How>
struct Transport {
  using State = S;
  using Packet = P;
  static constexpr Protocol kProtocol = Name;
  static constexpr Keying kKeying = How;
  static_assert(sizeof(S) <= kMaxStateSize);
};

[[nodiscard]] inline PeerKey key_of(const Segment& segment, const Station& us, std::uint16_t port) {
  return {segment.source.subnetwork(), us.key_network(segment.source.network()), port, segment.source_id()};
}

// When the record of a connection that the peer opened may go: once no copy of its first packet can come.
template <HalfConnection S>
[[nodiscard]] Instant record_expiry(const S& state) {
  if (state.recovery.opener_digest == 0) return state.heard_at;
  return state.heard_at + (state.settled ? assumed::kPacketLifetime : kRecordLifetime + state.metric.total());
}

// Whether a packet is from this connection's peer, by node and by both IDs as far as they are known.
[[nodiscard]] inline bool is_from_peer(const Connection& connection, const Segment& segment) {
  const HeaderTemplate& header = connection.header;
  if (segment.source != header.peer()) return false;
  if (segment.destination_id() == header.local_id()) [[likely]] {
    return segment.source_id() == header.remote_id() || header.remote_id() == 0 ||
           (segment.notice != Notice::none && segment.source_id() == 0);
  }
  return segment.destination_id() == 0 && segment.source_id() == header.remote_id();
}

template <HalfConnection S>
[[nodiscard]] SessionInfo describe_connection(const S& state, Protocol protocol) {
  return {.phase = state.phase,
          .remote = state.header.peer().port(0, protocol),
          .next_hop = state.header.next_hop(),
          .local_id = state.header.local_id(),
          .remote_id = state.header.remote_id(),
          .max_payload = state.max_payload,
          .send_sequence = (state.last_sent + 1).value(),
          .first_unacknowledged = (state.acknowledged + 1).value(),
          .receive_sequence = (state.last_received + 1).value(),
          .retries = state.retries,
          .retry_limit = state.retry_limit,
          .retransmissions = state.recovery.retransmissions,
          .duplicates = state.recovery.duplicates,
          .round_trip = state.sender.round_trip().mean(),
          .retry_timeout = state.metric.total(),
          .last_heard = state.heard_at,
          .last_sent = state.sent_at};
}

}  // namespace triplane::vines
