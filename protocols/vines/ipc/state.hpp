// An IPC half-connection, which all the ports of two nodes share, and how a packet finds it.
#pragma once

#include "protocols/vines/connection.hpp"
#include "protocols/vines/ipc/refusals.hpp"

namespace triplane::ipc {

using vines::PacketType;
using vines::Sequence;

inline constexpr int kMaxPackets = 4;
inline constexpr Duration kIdleTimeout = 30s;

struct Packet : vines::Segment {};

// A message of several packets that has begun to arrive.
struct Assembly {
  Held* held = nullptr;
  std::uint16_t source_port = 0;
  std::uint16_t destination_port = 0;
  std::uint8_t packets = 0;
};

enum class Reading : std::uint8_t { between_messages, assembling, discarding };

// The specification's four states are the phases opening, open, idle and closed. A connection that the peer opens is
// in the phase requested until its first packet has been taken.
struct State : vines::Connection {
  static constexpr bool kHasErrors = true;

  Reading reading = Reading::between_messages;
  bool refusing = false;  // `refusals` holds memory. Kept here so that the usual packet need not look there.
  Assembly assembly;
  Refusals refusals;
  vines::Recovery recovery;

  [[nodiscard]] bool is_own(Sequence sequence) const { return refusing && refusals.find(sequence).has_value(); }
  void release_own() { refusals.pop(); }

  // An acknowledgment must not pass a refused packet unless the error comes first in sequence. Otherwise the loss of
  // that error would make the message look delivered.
  [[nodiscard]] Sequence reportable(Sequence carrier) const {
    if (!refusing) [[likely]]
      return last_received;
    const auto untold = refusals.first_after(carrier);
    return untold ? untold->refused - 1 : last_received;
  }
};

struct Ipc : vines::Transport<State, Packet, Protocol::ipc, Keying::peer_node> {};

inline PeerKey peer_key(const Packet& packet, const Station& us) { return vines::key_of(packet, us, 0); }

inline bool owns(const State& state, const Packet& packet, const Station& /*us*/) {
  return vines::is_from_peer(state, packet);
}

inline SessionInfo describe(const State& state) {
  SessionInfo info = vines::describe_connection(state, Protocol::ipc);
  info.send_window = vines::assumed::kMaxInFlight;
  return info;
}

}  // namespace triplane::ipc
