// What an IPC connection does with each packet from its peer.
#pragma once

#include "protocols/vines/ipc/reassembly.hpp"
#include "protocols/vines/sequencing.hpp"

namespace triplane::ipc {

template <EngineHost H>
void take_acknowledgment(H& host, State& state, Sequence acknowledgment) {
  vines::release_through(host, state, acknowledgment);
  if (state.refusing && state.refusals.empty()) [[unlikely]] {
    state.refusals.clear(host);
    state.refusing = false;
  }
  if (state.cursor != nullptr) host.defer(state);
}

// A peer that opens another connection may have restarted, and forgotten the one that our ports send through. Only a
// first packet shows that: any other may be a stale copy.
template <EngineHost H>
void take_over(H& host, State& state, const Packet& opener) {
  state.phase = SessionPhase::open;
  state.recovery.opener_digest = vines::digest_of(opener);
  State* incumbent = host.incumbent(state, opener.source.node());
  if (incumbent != nullptr && incumbent->queue.empty()) host.retire(*incumbent);
  host.elect(state, opener.source.node());
}

template <EngineHost H>
void on_data(H& host, State& state, const Packet& packet) {
  if (!vines::is_next(host, state, packet)) return;
  take_acknowledgment(host, state, packet.acknowledgment());
  state.header.set_ports(packet.destination_port(), packet.source_port());
  if (!take_into_message(host, state, packet)) return;
  vines::take_next(host, state, packet.has(vines::kAckAtOnce));
  if (state.phase == SessionPhase::requested) take_over(host, state, packet);
}

// The packets before the refused one arrived well. Its message fails once the rest of it is acknowledged too.
template <EngineHost H>
void on_error(H& host, State& state, const Packet& packet) {
  if (!vines::is_next(host, state, packet)) return;
  const Sequence refused = packet.acknowledgment();
  if (refused > state.acknowledged) {
    vines::release_through(host, state, refused - 1);
    if (!state.is_own(refused)) vines::mark_refused(*state.queue.front(), packet.last_word());
    take_acknowledgment(host, state, refused);
  }
  vines::take_next(host, state, true);
}

// The packets that the peer claims stay in the queue, but need not go again.
template <EngineHost H>
void doubt_acknowledgment(H& host, State& state, const Packet& packet) {
  state.claimed = static_cast<std::uint8_t>(std::max<int>(state.claimed, packet.acknowledgment() - state.acknowledged));
  vines::probe(host, state, packet.sequence());
  if (state.resending()) host.defer(state);
}

// A packet that we have missed may be an error, so an acknowledgment counts only if we have all that came before it.
template <EngineHost H>
void on_acknowledgment(H& host, State& state, const Packet& packet) {
  if (packet.sequence() <= state.last_received) [[likely]]
    return take_acknowledgment(host, state, packet.acknowledgment());
  host.drop(Drop::out_of_order);
  doubt_acknowledgment(host, state, packet);
}

template <EngineHost H>
void on_probe(H& host, State& state, const Packet& packet) {
  if (packet.sequence() == state.last_received) {
    take_acknowledgment(host, state, packet.acknowledgment());
  } else {
    doubt_acknowledgment(host, state, packet);
  }
  vines::obey_probe(host, state, packet.acknowledgment());
}

// Any packet but a disconnect completes an open, or wakes an idle connection.
template <EngineHost H>
[[nodiscard]] bool on_contact(H& host, State& state, const Packet& packet) {
  if (state.phase != SessionPhase::opening && state.phase != SessionPhase::idle) return true;
  if (state.phase == SessionPhase::idle) host.elect(state, packet.source.node());
  state.header.set_remote_id(packet.source_id());
  state.phase = SessionPhase::open;
  host.wake_by(state, host.now() + kIdleTimeout);
  host.defer(state);
  return true;
}

template <EngineHost H>
void on_packet(H& host, State& state, const Packet& packet) {
  if (!vines::hear(host, state, packet)) return;
  if (packet.type() == PacketType::data) return on_data(host, state, packet);
  if (packet.type() == PacketType::acknowledgment) return on_acknowledgment(host, state, packet);
  if (packet.type() == PacketType::error) return on_error(host, state, packet);
  on_probe(host, state, packet);
}

}  // namespace triplane::ipc
