// All that is kept for one SPX connection.
#pragma once

#include <cstddef>

#include "protocols/common/round_trip.hpp"
#include "protocols/netware/spx/header.hpp"

namespace triplane::spx {

enum class Stage : std::uint8_t {
  routing,        // We are to call, and wait for a route.
  calling,        // Our request is out.
  requested,      // The peer's request waits for the app.
  open,           // Data flows both ways.
  draining,       // The app has closed, and the disconnect waits behind its data.
  disconnecting,  // Our disconnect is out.
};

// What the app chose, with the specification's defaults filled in.
struct Settings {
  Millis verify_timeout{};
  Millis listen_timeout{};
  Millis abort_timeout{};
  std::uint16_t retry_interval_ms = 0;  // 0: from the route.
  std::uint16_t retry_delta_ms = 0;
  std::uint16_t packet_size = 0;
  std::uint8_t retry_limit = 0;
  bool watchdog = true;
};

struct State {
  // What a data packet or an ack touches.
  Header header;
  Sequence next_expected;
  Sequence allocation{0xffff};  // The last that we offered.
  ChunkQueue queue;             // Every send that is not yet acknowledged in full.
  Chunk* cursor = nullptr;      // The chunk that packet `next_to_send` is cut from, at `cursor_offset`.
  Instant last_heard;
  Instant last_sent;
  Instant retry_at = kNever;
  Sequence first_unacknowledged;
  Sequence next_to_send;  // Behind `next_new` only during a repair.
  Sequence next_new;
  Sequence peer_allocation{0xffff};
  std::uint16_t cursor_offset = 0;
  std::uint16_t max_payload = 0;  // Fixed while packets are in flight, since it says where each one ends.
  std::uint16_t send_window = 1;
  std::uint16_t repair_window = 0;  // Stands in for `send_window` after a loss; otherwise 0.
  Millis retry_timeout{};
  Stage stage = Stage::routing;
  std::uint8_t acks_owed = 0;
  std::uint8_t duplicate_acks = 0;
  std::uint8_t retries = 0;
  bool control_owed : 1 = false;  // The request or the disconnect, whichever the stage calls for.
  bool probe_owed : 1 = false;    // A watchdog request.
  bool confirmed : 1 = false;     // The peer has used our ID.
  bool measured : 1 = false;      // Option::measured_timers.
  bool timing : 1 = false;        // `timed_sequence` left at `timed_at`, and only once.
  bool backed_off : 1 = false;    // `retry_timeout` has grown.
  bool holding : 1 = false;       // `held` is not empty.
  bool resize_owed : 1 = false;   // `max_payload` changes once nothing is in flight.
  bool guessing : 1 = false;      // The peer's framing is not known.
  bool sweeping : 1 = false;      // The request goes out in the other framings too.
  bool rerouting : 1 = false;     // The route that we wait for may replace the present one.
  Sequence timed_sequence;
  std::uint32_t timed_at = 0;  // In microseconds, wrapping.

  // The rest.
  RoundTrip round_trip;
  Held* held = nullptr;  // Packets that came early, in order.
  Instant last_probe;
  Settings settings;
  std::uint32_t retransmissions = 0;
  std::uint32_t duplicates = 0;
  Sequence repair_end;
  std::uint16_t route_ticks = netware::kLocalTicks;
  std::uint8_t reroutes = 0;       // Since the peer last acknowledged anything.
  std::uint8_t window_probes = 0;  // Since the peer's window closed.

  [[nodiscard]] bool is_established() const { return stage >= Stage::open; }
  [[nodiscard]] bool has_packets_in_flight() const { return first_unacknowledged != next_new; }
  [[nodiscard]] bool is_peer_window_closed() const { return first_unacknowledged > peer_allocation; }
  [[nodiscard]] std::int32_t offered_window() const { return allocation - next_expected + 1; }
};
static_assert(sizeof(State) <= kMaxStateSize && offsetof(State, round_trip) <= 144);

struct Spx {
  using State = spx::State;
  using Packet = spx::Packet;
  static constexpr Protocol kProtocol = Protocol::spx;
  static constexpr Keying kKeying = Keying::connection_id;
};

[[nodiscard]] inline bool owns(const State& state, const Packet& packet, const Station& us) {
  if (!state.header.matches_addresses(packet, us)) return false;
  if (packet.destination_id() != state.header.local_id() && !packet.is_request()) return false;
  return packet.source_id() == state.header.remote_id() || (state.stage == Stage::calling && !packet.is_request());
}

// Takes the options, and works out the packet size and the retry timeout from them and from the route.
void apply_options(State& state, const Options& options, const Station& us);
// Sets `max_payload`, now or as soon as nothing is in flight.
void fit_payload(State& state, const Station& us);
// Goes by another next hop from now on, unless its framing cannot carry the packets that are in flight.
bool change_route(State& state, const Route& route, const Station& us);

// The retry timeout that section 7.1 gives, or the app's.
[[nodiscard]] Millis standard_timeout(const State& state);
// MAX_RETRY_DELAY.
[[nodiscard]] Millis longest_timeout(const State& state);
// Sets the retry timeout for a packet that has not been retried.
void reset_timeout(State& state);
void start_timing(State& state, Instant now);
void finish_timing(State& state, Instant now);

[[nodiscard]] SessionInfo describe(const State& state);

}  // namespace triplane::spx
