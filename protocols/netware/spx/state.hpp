// All that is kept for one SPX connection.
#pragma once

#include <cstddef>

#include "protocols/common/congestion/sender.hpp"
#include "protocols/netware/spx/header.hpp"

namespace triplane::spx {

enum class Phase : std::uint8_t {
  routing,        // We are to call, and wait for a route.
  calling,        // Our request is out.
  requested,      // The peer's request waits for the app.
  answered,       // It has waited so long that we have answered, with a closed window.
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
  std::uint16_t peer_window = 0;  // Packets that its allocation allows, from `first_unacknowledged` on.
  std::uint16_t cursor_offset = 0;
  std::uint16_t max_payload = 0;  // Fixed while packets are in flight, since it says where each one ends.
  std::uint16_t send_window = 1;
  Phase phase = Phase::routing;
  std::uint8_t acks_owed = 0;
  Millis retry_timeout{};
  std::uint8_t retries = 0;
  bool control_owed : 1 = false;  // The request or the disconnect, whichever the phase calls for.
  bool probe_owed : 1 = false;    // A watchdog request.
  bool confirmed : 1 = false;     // The peer has used our ID since its last request.
  bool silent : 1 = false;        // That request may come from its next life, so we send nothing.
  bool measured : 1 = false;      // Option::measured_timers.
  bool backed_off : 1 = false;    // `retry_timeout` has grown.
  bool holding : 1 = false;       // `held` is not empty.
  bool resize_owed : 1 = false;   // `max_payload` changes once nothing is in flight.
  bool guessing : 1 = false;      // The peer's framing is not known.
  bool sweeping : 1 = false;      // The request goes out in the other framings too.
  bool rerouting : 1 = false;     // We have asked afresh for a route.
  bool costing : 1 = false;       // We have asked for a route only to learn its ticks.
  Sender sender;

  // The rest.
  Held* held = nullptr;  // Packets that came early, in order.
  Instant last_probe;
  Settings settings;
  std::uint32_t retransmissions = 0;
  std::uint32_t duplicates = 0;
  std::uint16_t route_ticks = netware::kLocalTicks;
  std::uint8_t reroutes = 0;       // Since the peer last acknowledged anything.
  std::uint8_t window_probes = 0;  // Since the peer's window closed.

  [[nodiscard]] bool is_established() const { return phase >= Phase::open; }
  // Both ends have, or have been sent, both IDs.
  [[nodiscard]] bool is_answered() const { return phase >= Phase::answered; }
  [[nodiscard]] bool has_packets_in_flight() const { return first_unacknowledged != next_new; }
  [[nodiscard]] int outstanding() const { return next_new - first_unacknowledged; }
  [[nodiscard]] int flight() const { return next_to_send - first_unacknowledged; }
  [[nodiscard]] bool is_peer_window_closed() const { return peer_window == 0; }
  [[nodiscard]] std::int32_t offered_window() const { return allocation - next_expected + 1; }
};
static_assert(sizeof(State) <= kMaxStateSize && offsetof(State, sender) <= kPrefetchedState);

struct Spx {
  using State = spx::State;
  using Packet = spx::Packet;
  static constexpr Protocol kProtocol = Protocol::spx;
  static constexpr Keying kKeying = Keying::connection_id;
};

[[nodiscard]] inline bool owns(const State& state, const Packet& packet, const Station& us) {
  const Header& header = state.header;
  // The node that we call may answer from any socket.
  if (state.phase == Phase::calling) [[unlikely]] {
    return packet.destination_id() == header.local_id() && header.matches_node(packet, us);
  }
  return header.matches_addresses(packet, us) && packet.source_id() == header.remote_id() &&
         (packet.destination_id() == header.local_id() || packet.is_request());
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

[[nodiscard]] SessionInfo describe(const State& state);

}  // namespace triplane::spx
