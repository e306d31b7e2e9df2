// Receiving: which event a packet is, and the delivery of data once and in order.
#pragma once

#include "protocols/netware/spx/open.hpp"

namespace triplane::spx {

// How far ahead of a gap packets are kept, which bounds what one peer can tie up.
inline constexpr std::int32_t kFurthestHeld = 64;

template <EngineHost H>
void count_duplicate(H& host, State& state) {
  ++state.duplicates;
  host.drop(Drop::duplicate);
}

template <EngineHost H>
void hold_early_packet(H& host, State& state, const Packet& packet) {
  const Sequence sequence = packet.sequence();
  if (sequence - state.next_expected > kFurthestHeld) return host.drop(Drop::out_of_order);
  Held** link = &state.held;
  while (*link != nullptr && Sequence(static_cast<std::uint16_t>((*link)->sequence)) < sequence) link = &(*link)->next;
  if (*link != nullptr && (*link)->sequence == sequence.value()) return count_duplicate(host, state);

  Held* held = host.hold();
  if (held == nullptr) return host.drop(Drop::out_of_order);
  held->sequence = sequence.value();
  held->size = static_cast<std::uint16_t>(packet.payload().size());
  held->marks = packet.marks();
  store_bytes(held->data.data(), packet.payload());
  held->next = std::exchange(*link, held);
  state.holding = true;
}

// A packet that the app cannot take is let go as well: it was never acknowledged, so it comes again.
template <EngineHost H>
void deliver_held(H& host, State& state) {
  while (state.held != nullptr && state.held->sequence == state.next_expected.value()) {
    Held& held = *std::exchange(state.held, state.held->next);
    if (host.deliver(state, held.bytes(), held.marks)) {
      ++state.next_expected;
    } else {
      host.drop(Drop::no_room);
    }
    host.let_go(held);
  }
  state.holding = state.held != nullptr;
}

template <EngineHost H>
void on_unexpected_data(H& host, State& state, const Packet& packet) {
  if (packet.sequence() < state.next_expected) {
    follow_peer(host, state, packet);
    return count_duplicate(host, state);
  }
  if (packet.sequence() > state.allocation) return host.drop(Drop::outside_window);
  hold_early_packet(host, state, packet);
  // Each early packet draws an ack of its own, up to as many as show a sender the gap.
  if (state.acks_owed <= kAcksThatShowLoss) ++state.acks_owed;
}

template <EngineHost H>
void on_data(H& host, State& state, const Packet& packet) {
  if (packet.sequence() != state.next_expected) [[unlikely]] {
    on_unexpected_data(host, state, packet);
  } else if (state.next_expected > state.allocation && host.room(state) == 0) [[unlikely]] {
    // Many stacks ignore the allocation, so room that has not been offered yet is theirs too.
    host.drop(Drop::outside_window);
  } else if (host.deliver(state, packet.payload(), packet.marks())) [[likely]] {
    ++state.next_expected;
    if (state.holding) deliver_held(host, state);
  } else {
    host.drop(Drop::no_room);
  }
  owe_ack(host, state);
}

// Until the app accepts, nothing is acknowledged, so a refusal loses nothing that the caller counts as delivered.
template <EngineHost H>
void on_packet_before_accept(H& host, State& state, const Packet& packet) {
  if (!confirm(host, state, packet)) return host.drop(Drop::malformed);
  state.last_heard = host.now();
  state.peer_window = packet.window();
  if (packet.datastream() == kDisconnect) return on_disconnect(host, state, packet);
  if (!packet.has(kSystem)) host.drop(Drop::outside_window);
  if (packet.has(kAckRequest)) owe_ack(host, state);
}

// Deals with whatever is not plain traffic on an established connection. True if the packet is then to be taken as
// such.
template <EngineHost H>
bool on_management(H& host, State& state, const Packet& packet) {
  if (packet.is_request()) {
    on_repeated_request(host, state, packet);
  } else if (packet.datastream() == kDisconnectAck) {
    on_disconnect_ack(host, state);
  } else if (state.phase == Phase::disconnecting && packet.acknowledge() == state.next_new + 1) {
    // Some stacks acknowledge a disconnect as they would data.
    finish(host, state, Status::ok);
  } else if (state.is_established()) {
    return true;
  } else if (state.phase == Phase::answered) {
    on_packet_before_accept(host, state, packet);
  } else if (state.phase == Phase::calling && packet.acknowledge() == Sequence{}) {
    on_answer(host, state, packet);
    return true;
  } else {
    host.drop(Drop::wrong_state);
  }
  return false;
}

template <EngineHost H>
void on_packet(H& host, State& state, const Packet& packet) {
  if (state.phase != Phase::open || packet.is_request() || packet.datastream() == kDisconnectAck) [[unlikely]] {
    if (!on_management(host, state, packet)) return;
  }
  if (!state.confirmed && !confirm(host, state, packet)) [[unlikely]] {
    return host.drop(state.silent ? Drop::wrong_state : Drop::malformed);
  }
  if (!take_ack(host, state, packet)) return host.drop(Drop::malformed);
  state.last_heard = host.now();

  if (packet.datastream() == kDisconnect) return on_disconnect(host, state, packet);
  if (!packet.has(kSystem)) return on_data(host, state, packet);
  if (packet.has(kAckRequest)) {
    follow_peer(host, state, packet);
    owe_ack(host, state);
  }
}

template <EngineHost H>
void on_stray(H& host, const Packet& packet) {
  if (packet.is_request()) return void(on_request(host, packet));
  host.drop(Drop::no_session);
  if (packet.datastream() == kDisconnect) on_stray_disconnect(host, packet);
}

}  // namespace triplane::spx
