// What IPC and SPP both do with a packet from the peer before its type matters. The calls that are not defined here
// are found in the State's own namespace.
#pragma once

#include <functional>
#include <string_view>

#include "protocols/vines/retransmission.hpp"
#include "protocols/vines/sequencing.hpp"

namespace triplane::vines {

// An empty packet with neither message bit, such as our own SPP opener, has nothing for an app.
[[nodiscard]] inline bool has_content(const Segment& segment) {
  return !segment.payload().empty() || segment.has(kBeginningOfMessage | kEndOfMessage);
}

// 0 for a packet with nothing for an app, and for no other.
[[nodiscard]] inline std::uint32_t digest_of(const Segment& opener) {
  if (!has_content(opener)) return 0;
  const std::string_view payload(reinterpret_cast<const char*>(opener.payload().data()), opener.size);
  const std::size_t hash = std::hash<std::string_view>{}(payload) ^ load32(opener.header + offset::kSourcePort);
  return std::max(static_cast<std::uint32_t>(hash), 1U);
}

// What a first packet is, when a connection has already taken one from the same address and ID.
enum class SecondOpener : std::uint8_t {
  repeat,    // Our answer was lost.
  restart,   // The peer has restarted and drawn the same ID.
  doubtful,  // A late copy, or a restarted peer that opens with the same bytes.
};

template <HalfConnection S>
[[nodiscard]] SecondOpener judge(const S& state, const Segment& opener, Instant now) {
  if (digest_of(opener) != state.recovery.opener_digest) return SecondOpener::restart;
  if (!state.settled) return SecondOpener::repeat;
  const bool recent = state.recovery.settled_at.age(now) < assumed::kPacketLifetime;
  return recent || !has_content(opener) ? SecondOpener::doubtful : SecondOpener::restart;
}

// Serves an opener that may be a restarted peer's as a new call. This connection stays silent until the peer speaks
// on it, or that call has come to nothing.
template <EngineHost H, HalfConnection S, class Packet>
void make_way(H& host, S& state, const Packet& opener) {
  state.silent = true;
  host.release_key(state);
  on_stray(host, opener);
  host.wake_by(state, host.now() + kTick);
}

template <EngineHost H, HalfConnection S>
void end_silence(H& host, S& state) {
  state.silent = false;
  host.claim_key(state);
  if (state.in_flight() != 0) start_retry_timer(host, state);
  host.defer(state);
}

template <EngineHost H, HalfConnection S>
void run_silence_timer(H& host, S& state) {
  if (!state.silent) return;
  host.is_key_taken(state) ? host.wake_by(state, host.now() + kTick) : end_silence(host, state);
}

// True if the opener is only a repeat.
template <EngineHost H, HalfConnection S, class Packet>
[[nodiscard]] bool on_second_opener(H& host, S& state, const Packet& opener) {
  const SecondOpener verdict = judge(state, opener, host.now());
  if (verdict == SecondOpener::repeat) return true;
  if (verdict == SecondOpener::doubtful && has_content(opener)) {
    // Delivery could be the second, and an acknowledgment could be a lie. Unanswered, a restarted peer gets an error.
    host.drop(Drop::duplicate);
  } else if (verdict == SecondOpener::doubtful && state.phase != SessionPhase::closed) {
    make_way(host, state, opener);
  } else {
    host.release_key(state);
    on_peer_restarted(host, state);
    on_stray(host, opener);
  }
  return false;
}

// A peer that repeats itself has heard neither what we took nor that the connection has ended.
template <EngineHost H, HalfConnection S>
void answer_after_close(H& host, S& state, const Segment& segment, std::uint8_t disconnect_control,
                        std::uint16_t window) {
  host.drop(Drop::wrong_state);
  if (segment.notice != Notice::none || segment.type() == PacketType::disconnect) return;
  if (is_opener(segment)) state.heard_at = host.now();
  if (!host.may_answer_stranger()) return;
  const bool taken = segment.type() == PacketType::data && segment.sequence() <= state.last_received;
  if ((taken && !emit_control(host, state, PacketType::acknowledgment, 0, window)) ||
      !emit_control(host, state, PacketType::disconnect, disconnect_control, window)) {
    host.drop(Drop::no_mbuf);
  }
}

// Whether this is the everyday traffic of an open connection.
[[nodiscard]] inline bool is_ordinary(const Connection& connection, const Segment& segment) {
  return connection.phase == SessionPhase::open && connection.settled && !connection.silent &&
         segment.destination_id() != 0 && segment.notice == Notice::none && segment.type() != PacketType::disconnect;
}

// The peer has used our ID.
template <EngineHost H, HalfConnection S>
void confirm(H& host, S& state) {
  state.confirmed = true;
  if (state.silent) end_silence(host, state);
  if (state.settled || (state.passive && state.last_received == Sequence(0))) return;
  state.settled = true;
  state.recovery.settled_at = Stamp(host.now());
}

// Deals with all that is not ordinary. True if the packet is to be taken as that too.
template <EngineHost H, HalfConnection S, class Packet>
[[nodiscard]] bool on_unusual(H& host, S& state, const Packet& packet) {
  const bool has_taken_opener = state.passive && (state.settled || state.last_received != Sequence(0));
  if (has_taken_opener && is_opener(packet) && packet.sequence() == Sequence(1) &&
      !on_second_opener(host, state, packet)) {
    return false;
  }
  if (state.phase == SessionPhase::closed) {
    on_packet_after_close(host, state, packet);
  } else if (packet.notice != Notice::none) {
    if (const auto failure = take_notice(host, state, packet)) finish(host, state, *failure);
  } else if (packet.type() == PacketType::disconnect) {
    if (packet.destination_id() != 0) confirm(host, state);
    on_disconnect(host, state, packet);
  } else if (state.phase == SessionPhase::opening && state.in_flight() == 0) {
    host.drop(Drop::wrong_state);
  } else if (packet.acknowledgment() > state.last_sent) {
    host.drop(Drop::malformed);
  } else {
    if (packet.destination_id() != 0) confirm(host, state);
    state.heard_at = host.now();
    return on_contact(host, state, packet);
  }
  return false;
}

// Whether the engine is to go on with a data, error, probe or acknowledgment packet.
template <EngineHost H, HalfConnection S, class Packet>
[[nodiscard]] bool hear(H& host, S& state, const Packet& packet) {
  if (!is_ordinary(state, packet) || packet.acknowledgment() > state.last_sent) [[unlikely]]
    return on_unusual(host, state, packet);
  state.heard_at = host.now();
  return true;
}

}  // namespace triplane::vines
