// What an SPP connection does with each packet from its peer.
#pragma once

#include "protocols/vines/spp/open.hpp"
#include "protocols/vines/spp/send.hpp"

namespace triplane::spp {

template <EngineHost H>
void take_acknowledgment(H& host, State& state, const Packet& packet) {
  vines::release_through(host, state, packet.acknowledgment());
  take_window(state, packet);
  if (state.cursor != nullptr || state.close_wanted) host.defer(state);
}

template <EngineHost H>
void on_data(H& host, State& state, const Packet& packet) {
  if (!vines::is_next(host, state, packet)) return;
  take_acknowledgment(host, state, packet);
  if (packet.sequence() > state.offered_window) [[unlikely]] {
    vines::note_sent_by_peer(state, packet.sequence());
    host.drop(Drop::outside_window);
    return vines::acknowledge_now(host, state);
  }
  // The app has the start of the aborted message already, and a stream cannot take that back.
  if (packet.has(vines::kAbortMessage)) [[unlikely]]
    return break_off(host, state, Status::peer_aborted);
  if (vines::has_content(packet)) [[likely]] {
    if (!host.deliver(state, packet.payload(), marks_of(packet))) [[unlikely]] {
      vines::note_sent_by_peer(state, packet.sequence());
      return host.drop(Drop::no_room);
    }
    state.peer_mid_message = !packet.has(vines::kEndOfMessage);
    // The app accepted before there was memory to keep the opener in.
    if (!state.settled && packet.sequence() == Sequence(1)) state.recovery.opener_digest = vines::digest_of(packet);
  }
  vines::take_next(host, state, wants_prompt_ack(state, packet));
}

// With no error packets to miss, SPP can believe the acknowledgment number of a probe that is out of order. It must, or
// two ends in single buffer mode could each repeat for ever a packet that the other has.
template <EngineHost H>
void on_probe(H& host, State& state, const Packet& packet) {
  take_acknowledgment(host, state, packet);
  const bool window_query = packet.has(vines::kAckAtOnce);
  if (window_query) vines::acknowledge_now(host, state);
  if (packet.sequence() != state.last_received) vines::probe(host, state, packet.sequence());
  if (!window_query) note_retry(state, host.now());
  vines::obey_probe(host, state, packet.acknowledgment());
}

// An acknowledgment repeats the number of the peer's last packet, which shows a loss at the very end of a flight.
template <EngineHost H>
void on_acknowledgment(H& host, State& state, const Packet& packet) {
  take_acknowledgment(host, state, packet);
  if (packet.sequence() > state.last_received) vines::probe(host, state, packet.sequence());
}

template <EngineHost H>
void on_packet(H& host, State& state, const Packet& packet) {
  if (!vines::hear(host, state, packet)) return;
  if (packet.type() == PacketType::data) return on_data(host, state, packet);
  if (packet.type() == PacketType::acknowledgment) return on_acknowledgment(host, state, packet);
  on_probe(host, state, packet);
}

}  // namespace triplane::spp
