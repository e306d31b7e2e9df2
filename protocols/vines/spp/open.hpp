// How an SPP connection opens: there is no connect packet, only a first data packet that lacks the receiver's ID.
#pragma once

#include "protocols/vines/spp/close.hpp"
#include "protocols/vines/spp/window.hpp"

namespace triplane::spp {

// An empty packet with neither message bit, such as our own opener, has nothing for the app.
[[nodiscard]] inline bool has_content(const Packet& packet) {
  return !packet.payload().empty() || packet.has(vines::kBeginningOfMessage | vines::kEndOfMessage);
}

[[nodiscard]] inline Marks marks_of(const Packet& packet) {
  return {.end_of_message = packet.has(vines::kEndOfMessage)};
}

template <EngineHost H>
void configure(H& host, State& state, const Options& options) {
  state.checksum = host.station().checksum || options.has(Option::checksum);
  const auto buffers = static_cast<int>(options.receive_window);
  state.full_window = static_cast<std::uint8_t>(std::clamp(buffers - kShortQueue, kWindow, 0xff));
}

template <EngineHost H>
void open(H& host, State& state, const Opening& opening, const Options& options) {
  vines::initialise(host, state, vines::IpProtocol::spp, vines::InternetAddress(opening.remote.node_address()),
                    opening.local_id);
  state.header.set_ports(opening.local_socket, opening.remote.socket);
  state.opener_unacknowledged = true;
  configure(host, state, options);
  vines::ask_for_route(host, state, false);
}

template <EngineHost H>
void on_route(H& host, State& state, const std::optional<Route>& route) {
  if (!vines::take_route(host, state, route)) finish(host, state, Status::unreachable);
}

// Whatever the peer sends first, but for a disconnect, completes an open.
template <EngineHost H>
[[gnu::cold, gnu::noinline]] void complete_open(H& host, State& state, const Packet& packet) {
  state.header.set_remote_id(packet.source_id());
  state.phase = Phase::open;
  host.opened(state);
  host.wake_by(state, state.sent_at + kKeepAlive);
  host.defer(state);
  on_room(host, state);
}

template <EngineHost H>
void on_stray(H& host, const Packet& packet) {
  constexpr auto kSpp = vines::IpProtocol::spp;
  if (!vines::is_opener(packet) || packet.sequence() != Sequence(1)) {
    return vines::turn_away(host, kSpp, packet, Drop::no_session);
  }
  const auto admitted = host.admit(peer_key(packet, host.station()),
                                   packet.source.port(packet.source_port(), Protocol::spp), packet.destination_port());
  if (!admitted) return vines::turn_away(host, kSpp, packet, admitted.error());

  State& state = *admitted->state;
  vines::initialise_for(host, state, kSpp, packet, admitted->local_id);
  state.phase = Phase::requested;
  take_window(state, packet);
  host.wake_by(state, host.now() + vines::guess::kOpeningPatience);
  if (!has_content(packet)) return;

  // With no memory to keep the data in, it is taken from a repeat of the opener instead.
  state.opener_had_data = true;
  state.opener = host.hold();
  if (state.opener == nullptr) return host.drop(Drop::no_room);
  store_bytes(state.opener->data.data(), packet.payload());
  state.opener->size = static_cast<std::uint16_t>(packet.payload().size());
  state.opener->marks = marks_of(packet);
}

template <EngineHost H>
void accept(H& host, State& state, const Options& options) {
  configure(host, state, options);
  state.phase = Phase::open;
  host.opened(state);
  host.wake_by(state, host.now() + kKeepAlive);

  bool taken = !state.opener_had_data;
  if (Held* opener = std::exchange(state.opener, nullptr)) {
    taken = host.deliver(state, opener->bytes(), opener->marks);
    host.let_go(*opener);
  }
  if (taken) return vines::take_next(host, state, true);
  vines::probe(host, state, Sequence(1));
}

template <EngineHost H>
void refuse(H& host, State& state, Refusal refusal) {
  if (refusal == Refusal::deny) vines::emit_abortive_disconnect(host, state);
  report_end(host, state, Status::refused);
  host.destroy(state);
}

}  // namespace triplane::spp
