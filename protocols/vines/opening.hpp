// How an IPC or SPP half-connection is set up and finds its route.
#pragma once

#include "protocols/vines/connection.hpp"

namespace triplane::vines {

template <EngineHost H>
void initialise(H& host, Connection& connection, IpProtocol protocol, InternetAddress peer, std::uint16_t local_id) {
  // Packets leave room for SNAP, so that a change of route never changes how a send is cut.
  constexpr int kOverhead = link_header_size(Framing::snap) - kEthernetHeader + kIpHeader + kLongHeader;
  const Station& us = host.station();
  connection.header.address(us, protocol, peer, local_id);
  connection.max_payload = static_cast<std::uint16_t>(std::clamp<int>(us.mtu - kOverhead, 1, kMaxPayload));
  connection.checksum = us.checksum;
  connection.heard_at = connection.sent_at = host.now();
}

// Only a client behind a router has a last hop cost, which that router tells when it is asked.
inline void adopt(Connection& connection, const Route& route) {
  const bool has_last_hop = !route.neighbour && !connection.header.peer().is_server();
  connection.header.set_next_hop(route.next_hop);
  connection.framing = route.framing;
  connection.metric.set_known_cost(route.cost);
  if (!has_last_hop) {
    connection.metric.set_last_hop_cost(0);
    connection.knows_last_hop = false;
  }
  connection.wants_metric = has_last_hop && !connection.knows_last_hop;
  connection.routed = true;
}

template <EngineHost H, HalfConnection S>
void ask_for_route(H& host, S& state, bool afresh) {
  if (state.resolving) return;
  state.resolving = true;
  host.resolve(state, state.header.peer().node(), afresh);
}

// Sets up the half-connection for a peer's opener. The frame shows the way back, but only the tables know what a way
// through routers costs.
template <EngineHost H, HalfConnection S>
void initialise_for(H& host, S& state, IpProtocol protocol, const Segment& opener, std::uint16_t local_id) {
  const Route route = opener.way_back();
  initialise(host, state, protocol, opener.source, local_id);
  state.phase = SessionPhase::requested;
  state.passive = true;
  state.header.set_remote_id(opener.source_id());
  state.header.set_ports(opener.destination_port(), opener.source_port());
  adopt(state, route);
  host.learn(opener.source.node(), route);
  if (!route.neighbour) ask_for_route(host, state, false);
}

// Counts a packet that has no connection, and tells its sender so.
template <EngineHost H>
void turn_away(H& host, IpProtocol protocol, const Segment& stray, Drop reason) {
  host.drop(reason);
  const bool answerable = stray.notice == Notice::none && stray.type() != PacketType::disconnect &&
                          (stray.destination_id() != 0 || reason == Drop::no_listener);
  if (!answerable || !host.may_answer_stranger()) return;
  std::uint8_t* frame = host.frame();
  if (frame == nullptr) return host.drop(Drop::no_mbuf);

  HeaderTemplate header;
  header.address(host.station(), protocol, stray.source, stray.destination_id());
  header.set_next_hop(stray.sender);
  header.set_remote_id(stray.source_id());
  header.set_ports(stray.destination_port(), stray.source_port());
  host.transmit(header.write(frame, stray.framing,
                             {.type = PacketType::disconnect,
                              .control = assumed::kAbortiveDisconnectControl,
                              .sequence = stray.acknowledgment(),
                              .checksum = host.station().checksum}));
}

}  // namespace triplane::vines
