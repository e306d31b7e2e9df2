// How the data packets of an IPC connection become messages for ports, or are refused.
#pragma once

#include "protocols/vines/ipc/close.hpp"

namespace triplane::ipc {

// The functions here return whether the packet has used up its sequence number. If not, the peer sends it again.

// Anyone can claim any address, so memory is lent to a peer that has not yet used our ID only at a stranger's rate.
template <EngineHost H>
[[nodiscard]] bool may_hold_for(H& host, const State& state) {
  return state.confirmed || host.may_answer_stranger();
}

// Owes the peer an error for this packet, and drops the rest of its message.
template <EngineHost H>
[[nodiscard]] bool refuse_message(H& host, State& state, const Packet& packet, vines::ErrorCode code) {
  if (!may_hold_for(host, state)) return false;
  const ErrorPacket error{.refused = packet.sequence(),
                          .code = code,
                          .local_port = packet.destination_port(),
                          .remote_port = packet.source_port()};
  if (!state.refusals.push(host, error)) {
    host.drop(Drop::no_room);
    return false;
  }
  host.drop(code == vines::ErrorCode::no_port      ? Drop::no_listener
            : code == vines::ErrorCode::no_buffers ? Drop::no_room
                                                   : Drop::malformed);
  state.refusing = true;
  drop_assembly(host, state);
  if (!packet.has(vines::kEndOfMessage)) state.reading = Reading::discarding;
  host.defer(state);
  return true;
}

// Hands over the message that this packet ends.
template <EngineHost H>
[[nodiscard]] bool deliver_message(H& host, State& state, const Packet& packet, Bytes message) {
  const Status status = host.deliver_to_port({.from = packet.source.port(packet.source_port(), Protocol::ipc),
                                              .payload = message,
                                              .to_socket = packet.destination_port()});
  if (status != Status::ok) [[unlikely]] {
    return refuse_message(host, state, packet,
                          status == Status::no_port ? vines::ErrorCode::no_port : vines::ErrorCode::no_buffers);
  }
  drop_assembly(host, state);
  return true;
}

template <EngineHost H>
[[nodiscard]] bool begin_assembly(H& host, State& state, const Packet& packet) {
  if (!host.has_port(packet.destination_port())) return refuse_message(host, state, packet, vines::ErrorCode::no_port);
  if (!may_hold_for(host, state)) return false;
  Held* held = host.hold();
  if (held == nullptr) {
    host.drop(Drop::no_room);
    return false;
  }
  store_bytes(held->data.data(), packet.payload());
  held->size = static_cast<std::uint16_t>(packet.payload().size());
  state.assembly = {held, packet.source_port(), packet.destination_port(), 1};
  state.reading = Reading::assembling;
  return true;
}

template <EngineHost H>
[[nodiscard]] bool continue_assembly(H& host, State& state, const Packet& packet) {
  static_assert(kMaxPackets * vines::kMaxPayload <= sizeof(Held::data));
  Assembly& assembly = state.assembly;
  if (state.reading != Reading::assembling || packet.source_port() != assembly.source_port ||
      packet.destination_port() != assembly.destination_port) {
    return refuse_message(host, state, packet, vines::ErrorCode::invalid_operation);
  }
  if (assembly.packets == kMaxPackets) return refuse_message(host, state, packet, vines::ErrorCode::too_big);

  Held& held = *assembly.held;
  store_bytes(held.data.data() + held.size, packet.payload());
  const std::size_t size = held.size + packet.payload().size();
  if (packet.has(vines::kEndOfMessage)) return deliver_message(host, state, packet, {held.data.data(), size});
  held.size = static_cast<std::uint16_t>(size);
  ++assembly.packets;
  return true;
}

// The length field is not read, because peers may fill it with the packet's length or the message's.
template <EngineHost H>
[[nodiscard]] bool take_into_message(H& host, State& state, const Packet& packet) {
  if (packet.has(vines::kAbortMessage)) [[unlikely]] {
    drop_assembly(host, state);
    return true;
  }
  if (packet.has(vines::kBeginningOfMessage)) {
    if (state.reading == Reading::assembling) [[unlikely]]
      host.drop(Drop::malformed);
    drop_assembly(host, state);
    if (packet.has(vines::kEndOfMessage)) return deliver_message(host, state, packet, packet.payload());
    return begin_assembly(host, state, packet);
  }
  if (state.reading != Reading::discarding) return continue_assembly(host, state, packet);
  host.drop(Drop::wrong_state);
  if (packet.has(vines::kEndOfMessage)) state.reading = Reading::between_messages;
  return true;
}

}  // namespace triplane::ipc
