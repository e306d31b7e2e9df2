// An SPP half-connection, and how a packet finds it.
#pragma once

#include "protocols/vines/connection.hpp"
#include "protocols/vines/spp/retry_history.hpp"

namespace triplane::spp {

using vines::PacketType;
using vines::Sequence;

inline constexpr int kWindow = 4;
// The window's formula counts the app's queue only once it is longer than this.
inline constexpr int kShortQueue = 2;
inline constexpr Duration kKeepAlive = 30s;
inline constexpr Duration kIdleTimeout = 120s;

struct Packet : vines::Segment {};

// What SPP adds for every packet. It comes first, to share cache lines with the connection's own.
struct Flow {
  Sequence peer_window{1};     // ccb_lrwnd.
  Sequence offered_window{1};  // ccb_lswnd. Every peer may send one packet unasked.
  bool opener_unacknowledged : 1 = false;
  bool mid_message : 1 = false;       // The last send did not end its message.
  bool peer_mid_message : 1 = false;  // Nor did the last packet that was delivered.
  bool single_buffer : 1 = false;
  bool close_wanted : 1 = false;
  bool stalled : 1 = false;  // Data waits for the peer's window, with nothing in flight to bring an answer.
  bool window_query_due : 1 = false;
  bool closed_in_order : 1 = false;
  // It closed in order over a lossy path, so its disconnect may not have arrived.
  bool disconnect_in_doubt : 1 = false;
  std::uint8_t window_queries = 0;
  std::uint8_t full_window = kWindow;
};
static_assert(sizeof(Flow) + offsetof(vines::Connection, cursor_offset) <= kPrefetchedState);

struct State : Flow, vines::Connection {
  static constexpr bool kHasErrors = false;

  std::optional<Status> unreported_end;  // The connection ended while its request waited with acknowledged data.
  Held* opener = nullptr;                // Its data, until the app accepts.
  vines::Recovery recovery;
  RetryHistory retry_history;

  [[nodiscard]] bool is_own(Sequence sequence) const { return opener_unacknowledged && sequence == Sequence(1); }
  void release_own() { opener_unacknowledged = false; }
  [[nodiscard]] Sequence reportable(Sequence /*carrier*/) const { return last_received; }
};

struct Spp : vines::Transport<State, Packet, Protocol::spp, Keying::connection_id> {};

inline PeerKey peer_key(const Packet& packet, const Station& us) {
  return vines::key_of(packet, us, packet.source_port());
}

inline bool owns(const State& state, const Packet& packet, const Station& /*us*/) {
  // Once a packet has both IDs, its ports no longer count.
  return vines::is_from_peer(state, packet) &&
         (packet.destination_id() != 0 || packet.source_port() == state.header.remote_port());
}

inline SessionInfo describe(const State& state) {
  SessionInfo info = vines::describe_connection(state, Protocol::spp);
  if (state.phase == SessionPhase::open && state.close_wanted) info.phase = SessionPhase::closing;
  info.local_socket = state.header.local_port();
  info.remote.socket = state.header.remote_port();
  info.send_window = static_cast<std::uint32_t>(std::max(state.peer_window - state.acknowledged, 0));
  info.receive_window = static_cast<std::uint32_t>(std::max(state.offered_window - state.last_received, 0));
  return info;
}

}  // namespace triplane::spp
