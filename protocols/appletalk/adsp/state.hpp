// One ADSP connection end, and the constants that govern it.
#pragma once

#include <algorithm>
#include <cstddef>

#include "protocols/appletalk/adsp/packet.hpp"
#include "protocols/common/round_trip.hpp"

namespace triplane::adsp {

inline constexpr std::uint8_t kDefaultOpenRetries = 10;
inline constexpr Millis kDefaultOpenInterval = 1s;
// How long a request waits for the app, and how long its repeats are swallowed once another end answers it.
inline constexpr Duration kRequestLifetime = 30s;

inline constexpr Duration kProbeInterval = 30s;
inline constexpr std::uint8_t kProbesBeforeGivingUp = 3;
// How long early data, or an early Close Advice, waits for what should have come before it.
inline constexpr Duration kGapLifetime = 2s;

inline constexpr Duration kUnmeasuredTimeout = 1s;
inline constexpr Duration kLeastTimeout = 10ms;
inline constexpr Duration kLeastLossProbeDelay = 1ms;
// Back-off stops here, so that a lossy path gets some thirty tries within the connection timer's two minutes.
inline constexpr Duration kBackOffCeiling = 4s;
inline constexpr std::uint8_t kMaxBackOff = 12;

inline constexpr std::uint16_t kInitialFlight = 16 * kMaxData;
// While the peer still reports its gaps, a smaller flight would only leave too few packets to show the next one.
inline constexpr std::uint16_t kLeastFlightAfterLoss = 8 * kMaxData;
inline constexpr std::uint16_t kFlightAfterTimeout = 2 * kMaxData;

// A moment within the last half hour, in half the room of an Instant.
class Stamp {
 public:
  Stamp() = default;
  explicit Stamp(Instant at) : ticks_(static_cast<std::uint32_t>(at.time_since_epoch().count())) {}

  // Never negative, though a session may move to a worker that read the clock a little earlier.
  [[nodiscard]] Duration age(Instant now) const { return longer(now - near(now), {}); }
  // The moment itself, given any other within half an hour of it.
  [[nodiscard]] Instant near(Instant other) const {
    return other + Duration(static_cast<std::int32_t>(ticks_ - Stamp(other).ticks_));
  }

 private:
  std::uint32_t ticks_ = 0;
};

enum class Stage : std::uint8_t {
  resolving,    // Waiting for a route. `after_route` is what follows.
  calling,      // Our request is out, and nothing is known of the other end.
  requested,    // The peer's request waits for the app.
  handed_over,  // Another end answers the request; this one only swallows its repeats.
  answering,    // Established, but our own request is not acknowledged yet.
  open,
};

// Packets that the next flush must send.
enum class Owed : std::uint16_t {
  ack = 1 << 0,
  request = 1 << 1,
  open_ack = 1 << 2,
  forward_reset_ack = 1 << 3,
  forward_reset = 1 << 4,
  attention = 1 << 5,
  attention_ack = 1 << 6,
  retransmit_advice = 1 << 7,
  probe = 1 << 8,
};

class OwedSet {
 public:
  [[nodiscard]] bool has(Owed packet) const { return (bits_ & bit(packet)) != 0; }
  [[nodiscard]] bool more_than_an_ack() const { return bits_ > bit(Owed::ack); }
  void add(Owed packet) { bits_ |= bit(packet); }
  void remove(Owed packet) { bits_ &= static_cast<std::uint16_t>(~bit(packet)); }

 private:
  static constexpr std::uint16_t bit(Owed packet) { return static_cast<std::uint16_t>(packet); }

  std::uint16_t bits_ = 0;
};

// The one probe that asks after a silent flight, long before the retransmit timer would.
enum class LossProbe : std::uint8_t { unused, sent, spent };

struct State {
  Envelope envelope;
  Stage stage = Stage::resolving;
  std::uint8_t back_off = 0;  // Doublings of the retransmit timer. While opening, the retries made.
  LossProbe loss_probe = LossProbe::unused;

  ChunkQueue queue;
  Chunk* cursor = nullptr;  // The chunk that holds `transmit_next`; null once all is sent.
  Held* early = nullptr;    // Runs of data beyond a gap, in order and apart.
  Instant last_heard;

  Sequence first_unacknowledged;  // FirstRtmtSeq
  Sequence transmit_next;         // Behind `send_sequence` while retransmitting.
  Sequence send_sequence;         // SendSeq
  Sequence send_limit;            // SendWdwSeq + 1
  Sequence receive_sequence;      // RecvSeq
  Sequence receive_limit;         // RecvSeq + RecvWdw, which never goes back.

  RoundTrip round_trip;
  Stamp timer_started;  // The open timer, and then the one for data, a closed window or a forward reset.
  Stamp timed_at;
  Sequence timed_sequence;
  Stamp last_sent;

  std::uint16_t remote_id = 0;
  std::uint16_t cursor_offset = 0;
  std::uint16_t flight_limit = kInitialFlight;  // The congestion window.
  std::uint16_t flight_threshold = kMaxWindow;  // Below it, the limit doubles each round trip.
  std::uint16_t bytes_per_buffer = kMaxData;    // The window that one free buffer is worth.
  OwedSet owed;
  std::uint8_t idle_probes = 0;  // Both count since the peer was last heard.
  std::uint8_t silent_tries = 0;

  bool checksum : 1 = false;
  bool timing : 1 = false;      // `timed_sequence` was sent once, at `timed_at`.
  bool lossy : 1 = false;       // A packet has gone missing, one way or the other.
  bool recovering : 1 = false;  // Nothing beyond `recovery_end` is acknowledged yet.
  bool rewound : 1 = false;     // We went back to `first_unacknowledged`, and it has not moved since.
  bool advised : 1 = false;     // The peer was told of the gap at `receive_sequence`.
  bool starved : 1 = false;     // Data within the window was dropped for want of a buffer.
  bool resetting : 1 = false;   // Our forward reset is not acknowledged yet.
  bool has_reset : 1 = false;
  bool closing : 1 = false;
  bool close_advised : 1 = false;  // The peer's stream ends at `close_sequence`.
  bool attention_sent : 1 = false;

  // Neither a data packet in sequence nor a timely ack touches what follows.
  ChunkQueue attentions;
  Sequence attention_send;     // AttnSendSeq
  Sequence attention_receive;  // AttnRecvSeq
  Stamp attention_started;
  Sequence recovery_end;
  Stamp advised_at;
  Sequence latest_early;
  Sequence close_sequence;
  std::uint32_t retransmissions = 0;
  std::uint32_t duplicates = 0;
  Endpoint filter;
  std::uint16_t flight_credit = 0;
  std::chrono::duration<std::uint16_t, std::milli> open_interval{kDefaultOpenInterval};
  std::uint8_t open_retries = kDefaultOpenRetries;
  std::uint8_t attention_back_off = 0;
  Stage after_route = Stage::calling;
};
static_assert(offsetof(State, attentions) == 144 && sizeof(State) <= kMaxStateSize);

[[nodiscard]] inline std::int32_t in_flight(const State& state) {
  return state.transmit_next - state.first_unacknowledged;
}

// Whether the retransmit timer runs.
[[nodiscard]] inline bool awaits_peer(const State& state) { return !state.queue.empty() || state.resetting; }

[[nodiscard]] inline Duration retry_timeout(const State& state, std::uint8_t back_off) {
  Duration base = state.round_trip.known() ? longer(state.round_trip.timeout(), kLeastTimeout) : kUnmeasuredTimeout;
  if (back_off == 0) return base;
  return shorter(base * (1 << back_off), longer(kBackOffCeiling, 2 * base));
}

// A probe is small, and harmless if the peer is merely slow, so it needs no generous floor.
[[nodiscard]] inline bool may_probe_for_loss(const State& state) {
  return state.lossy && state.loss_probe == LossProbe::unused && state.back_off == 0 && state.round_trip.known() &&
         !state.resetting;
}

[[nodiscard]] inline Duration timer_interval(const State& state) {
  if (may_probe_for_loss(state)) [[unlikely]] {
    return shorter(longer(2 * state.round_trip.mean(), kLeastLossProbeDelay), retry_timeout(state, 0));
  }
  return retry_timeout(state, state.back_off);
}

template <EngineHost H>
void restart_timer(H& host, State& state) {
  state.timer_started = Stamp(host.now());
  host.wake_by(state, host.now() + timer_interval(state));
}

// Any packet from the peer restarts the connection timer.
template <EngineHost H>
void note_heard(H& host, State& state) {
  state.last_heard = host.now();
  state.idle_probes = 0;
  state.silent_tries = 0;
}

template <EngineHost H>
void owe(H& host, State& state, Owed packet) {
  state.owed.add(packet);
  host.defer(state);
}

}  // namespace triplane::adsp
