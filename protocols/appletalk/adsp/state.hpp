// One ADSP connection end, and the constants that govern it.
#pragma once

#include <algorithm>
#include <cstddef>

#include "protocols/appletalk/adsp/packet.hpp"
#include "protocols/common/congestion/sender.hpp"

namespace triplane::adsp {

inline constexpr std::uint8_t kDefaultOpenRetries = 10;
inline constexpr Millis kDefaultOpenInterval = 1s;
// How long a request is kept after its last repeat, once it has been handed to another end.
inline constexpr Duration kRequestLifetime = 30s;

// How long a request waits for the app before it is answered anyway: half of what Apple's callers wait.
inline constexpr Duration kAcceptPatience = 5s;

inline constexpr Duration kProbeInterval = 30s;
inline constexpr std::uint8_t kProbesBeforeGivingUp = 3;
// An open connection whose peer ignores this many probes, this far apart at least, makes way for a new request.
inline constexpr std::uint8_t kLivenessProbes = 3;
inline constexpr Duration kLeastLivenessInterval = 200ms;
// How long early data, or an early Close Advice, waits for what should have come before it.
inline constexpr Duration kGapLifetime = 2s;

inline constexpr std::uint8_t kMaxAttentionBackOff = 12;

enum class Phase : std::uint8_t {
  resolving,    // Waiting for a route. `after_route` is what follows.
  calling,      // Our request is out, and nothing is known of the other end.
  requested,    // The peer's request waits for the app.
  answered,     // It has waited so long that we have answered, with a closed window.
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

struct State {
  Envelope envelope;
  Phase phase = Phase::resolving;
  std::uint8_t open_tries = 0;  // Requests that were sent again.

  ChunkQueue queue;
  Chunk* cursor = nullptr;  // The chunk that holds `transmit_next`; null once all is sent.
  Instant last_heard;

  Sequence first_unacknowledged;  // FirstRtmtSeq
  Sequence transmit_next;         // Behind `send_sequence` while retransmitting.
  Sequence send_sequence;         // SendSeq
  Sequence send_limit;            // SendWdwSeq + 1
  Sequence receive_sequence;      // RecvSeq
  Sequence receive_limit;         // RecvSeq + RecvWdw, which never goes back.

  Sender sender;
  Stamp timer_started;  // The open timer, and then the one for data, a closed window or a forward reset.
  Stamp last_sent;

  std::uint16_t remote_id = 0;
  std::uint16_t cursor_offset = 0;
  std::uint16_t flight = 0;                   // Packets from `first_unacknowledged` to `transmit_next`.
  std::uint16_t bytes_per_buffer = kMaxData;  // The window that one free buffer is worth.
  OwedSet owed;
  std::uint8_t idle_probes : 4 = 0;      // All three count since the peer was last heard.
  std::uint8_t liveness_probes : 4 = 0;  // Sent because another end asked for this socket pair.
  std::uint8_t silent_tries = 0;

  bool checksum : 1 = false;
  bool timing_open : 1 = false;  // Our request has been sent only once.
  bool lossy : 1 = false;        // A packet has gone missing, one way or the other.
  bool advised : 1 = false;      // The peer was told of the gap at `receive_sequence`.
  bool starved : 1 = false;      // Data within the window was dropped for want of a buffer.
  bool resetting : 1 = false;    // Our forward reset is not acknowledged yet.
  bool has_reset : 1 = false;
  bool acknowledged : 1 = false;  // The peer has acknowledged the request that we sent for the app.
  bool closing : 1 = false;
  bool close_advised : 1 = false;  // The peer's stream ends at `close_sequence`.
  bool abort_advised : 1 = false;
  bool attention_sent : 1 = false;
  bool attention_refused : 1 = false;  // The app had no room for the peer's next attention message.

  // Neither a data packet in sequence nor a timely ack touches what follows.
  Held* early = nullptr;  // Runs of data beyond a gap, in order and apart.
  ChunkQueue attentions;
  Sequence attention_send;     // AttnSendSeq
  Sequence attention_receive;  // AttnRecvSeq
  Stamp attention_started;
  Stamp advised_at;
  Sequence latest_early;
  Sequence close_sequence;
  std::uint32_t retransmissions = 0;
  std::uint32_t duplicates = 0;
  Endpoint filter;
  std::chrono::duration<std::uint16_t, std::milli> open_interval{kDefaultOpenInterval};
  std::uint8_t open_retries = kDefaultOpenRetries;
  std::uint8_t attention_back_off : 4 = 0;
  Phase after_route : 4 = Phase::calling;
};
static_assert(offsetof(State, early) <= kPrefetchedState && sizeof(State) <= kMaxStateSize);

[[nodiscard]] inline std::int32_t in_flight(const State& state) {
  return state.transmit_next - state.first_unacknowledged;
}

[[nodiscard]] inline std::int32_t outstanding(const State& state) {
  return state.send_sequence - state.first_unacknowledged;
}

// Whether the peer has been told of this end.
[[nodiscard]] inline bool is_established(const State& state) {
  return state.phase == Phase::answered || state.phase == Phase::answering || state.phase == Phase::open;
}

// Whether the retransmit timer runs.
[[nodiscard]] inline bool awaits_peer(const State& state) { return !state.queue.empty() || state.resetting; }

template <PacketHost H>
void restart_timer(H& host, State& state) {
  state.timer_started = Stamp(host.now());
  host.wake_by(state, host.now() + state.sender.timeout());
}

// Any packet from the peer restarts the connection timer.
template <EngineHost H>
void note_heard(H& host, State& state) {
  state.last_heard = host.now();
  state.idle_probes = 0;
  state.liveness_probes = 0;
  state.silent_tries = 0;
}

template <PacketHost H>
void owe(H& host, State& state, Owed packet) {
  state.owed.add(packet);
  host.defer(state);
}

}  // namespace triplane::adsp
