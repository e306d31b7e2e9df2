// How an IPC connection comes about: by the first message that either node has for the other.
#pragma once

#include "protocols/vines/ipc/receive.hpp"

namespace triplane::ipc {

template <EngineHost H>
void open(H& host, State& state, const Opening& opening, const Options& /*options*/) {
  vines::initialise(host, state, vines::IpProtocol::ipc, vines::InternetAddress(opening.remote.node_address()),
                    opening.local_id);
  host.wake_by(state, host.now() + kIdleTimeout);
  vines::ask_for_route(host, state, false);
}

template <EngineHost H>
void on_route(H& host, State& state, const std::optional<Route>& route) {
  if (const auto failure = vines::take_route(host, state, route)) finish(host, state, *failure);
}

// Any packet of a first message opens the connection. If the ones before it were lost, a probe asks for them.
template <EngineHost H>
void on_stray(H& host, const Packet& packet) {
  if (!vines::is_opener(packet) || packet.sequence() < Sequence(1) || packet.acknowledgment() != Sequence(0)) {
    return vines::turn_away(host, vines::IpProtocol::ipc, packet, Drop::no_session);
  }
  const auto admitted = host.admit(peer_key(packet, host.station()), packet.source.port(0, Protocol::ipc), 0);
  if (!admitted) return host.drop(admitted.error());

  State& state = *admitted->state;
  vines::initialise_for(host, state, vines::IpProtocol::ipc, packet, admitted->local_id);
  host.wake_by(state, host.now() + vines::assumed::kOpeningPatience);
  on_data(host, state, packet);
}

}  // namespace triplane::ipc
