// How an SPP connection opens: there is no connect packet, only a first data packet that lacks the receiver's ID.
#pragma once

#include "protocols/vines/spp/close.hpp"
#include "protocols/vines/spp/window.hpp"

namespace triplane::spp {

[[nodiscard]] inline Marks marks_of(const Packet& packet) {
  return {.end_of_message = packet.has(vines::kEndOfMessage)};
}

template <EngineHost H>
void configure(H& host, State& state, const Options& options) {
  state.checksum = host.station().checksum || options.has(Option::checksum);
  state.retry_limit = vines::retry_limit_of(options.retries);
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
  if (const auto failure = vines::take_route(host, state, route)) finish(host, state, *failure);
}

// Keeps the opener's data for the app, and acknowledges it unless the app answers first. The window stays closed, so
// the caller waits for any time. With no memory to keep the data in, it is taken from a repeat of the opener instead.
template <EngineHost H>
void take_opener(H& host, State& state, const Packet& packet) {
  if (vines::has_content(packet)) {
    state.opener = host.hold();
    if (state.opener == nullptr) return host.drop(Drop::no_room);
    store_bytes(state.opener->data.data(), packet.payload());
    state.opener->size = static_cast<std::uint16_t>(packet.payload().size());
    state.opener->marks = marks_of(packet);
    state.peer_mid_message = !packet.has(vines::kEndOfMessage);
  }
  state.recovery.opener_digest = vines::digest_of(packet);
  vines::take_next(host, state, false);
}

// Whatever the peer sends first, but for a disconnect, completes an open. False if there is no more to be done.
template <EngineHost H>
[[nodiscard]] bool on_contact(H& host, State& state, const Packet& packet) {
  if (state.phase == SessionPhase::requested && packet.type() == PacketType::data &&
      state.last_received == Sequence(0)) {
    packet.sequence() == Sequence(1) ? take_opener(host, state, packet) : host.drop(Drop::out_of_order);
    return false;
  }
  if (state.phase != SessionPhase::opening) return true;
  state.header.set_remote_id(packet.source_id());
  state.phase = SessionPhase::open;
  host.opened(state);
  host.wake_by(state, state.sent_at + kKeepAlive);
  host.defer(state);
  on_room(host, state);
  return true;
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
  take_window(state, packet);
  host.wake_by(state, host.now() + kKeepAlive);
  take_opener(host, state, packet);
}

template <EngineHost H>
void accept(H& host, State& state, const Options& options) {
  configure(host, state, options);
  state.phase = SessionPhase::open;
  host.opened(state);
  if (Held* opener = std::exchange(state.opener, nullptr)) {
    const bool taken = host.deliver(state, opener->bytes(), opener->marks);
    host.let_go(*opener);
    if (!taken) return break_off(host, state, Status::limit);
  }
  if (state.unreported_end) return finish(host, state, *state.unreported_end);
  if (state.last_received == Sequence(0)) return void(vines::probe(host, state, Sequence(1)));
  vines::acknowledge_now(host, state);
}

template <EngineHost H>
void refuse(H& host, State& state, Refusal refusal) {
  if (refusal == Refusal::deny && !state.unreported_end) vines::emit_abortive_disconnect(host, state);
  state.recovery.opener_digest = 0;
  report_end(host, state, Status::refused);
}

}  // namespace triplane::spp
