// The half-connection record that IPC and SPP have in common.
#pragma once

#include "protocols/common/engine.hpp"
#include "protocols/common/round_trip.hpp"
#include "protocols/vines/header_template.hpp"
#include "protocols/vines/path_metric.hpp"

namespace triplane::vines {

inline constexpr int kRetries = 10;
// A little under one tick, so that the acknowledgment leaves within it.
inline constexpr Duration kAckDelay = 190ms;
inline constexpr Duration kLeastMeasuredTimeout = 10ms;
inline constexpr int kFramesPerFlush = 64;

// A recent instant in 32 bits, good for intervals of up to an hour.
class Stamp {
 public:
  constexpr Stamp() = default;
  constexpr explicit Stamp(Instant at) : low_(static_cast<std::uint32_t>(at.time_since_epoch().count())) {}

  [[nodiscard]] constexpr Duration age(Instant now) const { return Duration(Stamp(now).low_ - low_); }

 private:
  std::uint32_t low_ = 0;
};

// What every packet touches. An engine's State derives from this, and meets the concept below.
struct Connection {
  HeaderTemplate header;
  Sequence last_sent;        // The highest so far: ccb_nsseq - 1.
  Sequence acknowledged;     // ccb_lrack.
  Sequence last_received;    // ccb_lrseq.
  Sequence last_reported;    // ccb_lsack.
  Sequence timed;            // The packet whose round trip is being measured.
  Sequence next_to_send{1};  // Falls behind `last_sent` to send packets again.
  std::uint16_t cursor_offset = 0;
  Chunk* cursor = nullptr;  // With `cursor_offset`, the next data to send.
  ChunkQueue queue;         // All sends that are not complete. The acknowledgment queue is its first part.
  Instant heard_at;
  Instant sent_at;
  Instant waiting_since;  // When the retransmit timer started.
  Stamp timed_at;
  Stamp ack_owed_at;
  RoundTrip round_trip;
  PathMetric metric;
  std::uint16_t max_payload = 0;
  Phase phase = Phase::opening;
  Framing framing = Framing::ethernet_ii;
  std::uint8_t retries = 0;
  std::uint8_t early_retries = 0;
  bool routed : 1 = false;
  bool resolving : 1 = false;
  bool wants_metric : 1 = false;  // The last hop cost is still to be learned.
  bool knows_last_hop : 1 = false;
  bool checksum : 1 = false;
  bool confirmed : 1 = false;  // The peer has used our ID, so it really is where it says.
  bool timing : 1 = false;
  bool resent : 1 = false;  // Something was sent again since the timed packet first left.
  bool lossy : 1 = false;   // Sending again has helped before.
  bool ack_timer_running : 1 = false;
  bool ack_due : 1 = false;
  bool probe_due : 1 = false;
  bool gap_reported : 1 = false;  // A probe has asked for the packet after `last_received`.

  [[nodiscard]] int in_flight() const { return last_sent - acknowledged; }
  [[nodiscard]] bool resending() const { return next_to_send <= last_sent; }
  // How long a peer with our metric goes on trying.
  [[nodiscard]] Duration retry_span() const { return (kRetries + 1) * metric.total(); }
  [[nodiscard]] Duration measured_timeout() const { return longer(round_trip.timeout(), kLeastMeasuredTimeout); }
};

// What only loss touches, kept apart so that it can lie at the end of a State.
struct Recovery {
  std::uint32_t retransmissions = 0;
  std::uint32_t duplicates = 0;
  Stamp probed_at;
  Stamp obeyed_probe_at;
  Sequence obeyed_probe;  // Its acknowledgment number.
  bool has_probed = false;
  bool has_obeyed_probe = false;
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
          .retry_limit = kRetries,
          .retransmissions = state.recovery.retransmissions,
          .duplicates = state.recovery.duplicates,
          .round_trip = state.round_trip.mean(),
          .retry_timeout = state.metric.total(),
          .last_heard = state.heard_at,
          .last_sent = state.sent_at};
}

}  // namespace triplane::vines
