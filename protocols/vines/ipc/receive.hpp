// What an IPC connection does with each packet from its peer.
#pragma once

#include "protocols/vines/ipc/reassembly.hpp"
#include "protocols/vines/sequencing.hpp"

namespace triplane::ipc {

template <EngineHost H>
[[gnu::always_inline]] inline void take_acknowledgment(H& host, State& state, Sequence acknowledgment) {
  vines::release_through(host, state, acknowledgment);
  if (state.refusing && state.refusals.empty()) [[unlikely]] {
    state.refusals.clear(host);
    state.refusing = false;
  }
  if (state.cursor != nullptr) host.defer(state);
}

template <EngineHost H>
[[gnu::always_inline]] inline void on_data(H& host, State& state, const Packet& packet) {
  if (!vines::is_next(host, state, packet)) return;
  take_acknowledgment(host, state, packet.acknowledgment());
  state.header.set_ports(packet.destination_port(), packet.source_port());
  if (take_into_message(host, state, packet)) vines::take_next(host, state, packet.has(vines::kAckAtOnce));
}

// The packets before the refused one arrived well. Its message fails once the rest of it is acknowledged too.
template <EngineHost H>
[[gnu::cold, gnu::noinline]] void on_error(H& host, State& state, const Packet& packet) {
  if (!vines::is_next(host, state, packet)) return;
  const Sequence refused = packet.acknowledgment();
  if (refused > state.acknowledged) {
    vines::release_through(host, state, refused - 1);
    if (!state.is_own(refused)) vines::mark_refused(*state.queue.front(), packet.last_word());
    take_acknowledgment(host, state, refused);
  }
  vines::take_next(host, state, true);
}

// A packet that we have missed may be an error, so an acknowledgment counts only if we have all that came before it.
template <EngineHost H>
[[gnu::always_inline]] inline void on_acknowledgment(H& host, State& state, const Packet& packet) {
  if (packet.sequence() <= state.last_received) [[likely]]
    return take_acknowledgment(host, state, packet.acknowledgment());
  host.drop(Drop::out_of_order);
  vines::probe(host, state, packet.sequence());
}

template <EngineHost H>
[[gnu::cold, gnu::noinline]] void on_probe(H& host, State& state, const Packet& packet) {
  if (packet.sequence() == state.last_received) {
    take_acknowledgment(host, state, packet.acknowledgment());
  } else {
    vines::probe(host, state, packet.sequence());
  }
  vines::obey_probe(host, state, packet.acknowledgment());
}

// Deals with all that is not the ordinary traffic of an open connection. True if the packet is to be taken as that too.
template <EngineHost H>
[[nodiscard, gnu::cold, gnu::noinline]] bool on_unusual(H& host, State& state, const Packet& packet) {
  if (state.phase == Phase::closed) {
    vines::turn_away(host, vines::IpProtocol::ipc, packet, Drop::no_session);
  } else if (packet.notice != vines::Notice::none) {
    if (const auto failure = vines::take_notice(host, state, packet)) finish(host, state, *failure);
  } else if (packet.type() == PacketType::disconnect) {
    on_disconnect(host, state, packet);
  } else if (state.phase == Phase::opening && state.in_flight() == 0) {
    host.drop(Drop::wrong_state);
  } else {
    return true;
  }
  return false;
}

// Any packet but a disconnect completes an open, or wakes an idle connection.
template <EngineHost H>
[[gnu::cold, gnu::noinline]] void become_connected(H& host, State& state, const Packet& packet) {
  if (state.phase == Phase::idle) host.elect(state, packet.source.node());
  state.header.set_remote_id(packet.source_id());
  state.phase = Phase::open;
  host.wake_by(state, host.now() + kIdleTimeout);
  host.defer(state);
}

template <EngineHost H>
void on_packet(H& host, State& state, const Packet& packet) {
  const bool usual = vines::is_ordinary(state, packet);
  if (!usual && !on_unusual(host, state, packet)) [[unlikely]]
    return;
  if (!vines::hear(host, state, packet)) return;
  if (!usual) become_connected(host, state, packet);

  if (packet.type() == PacketType::data) return on_data(host, state, packet);
  if (packet.type() == PacketType::acknowledgment) return on_acknowledgment(host, state, packet);
  if (packet.type() == PacketType::error) return on_error(host, state, packet);
  on_probe(host, state, packet);
}

}  // namespace triplane::ipc
