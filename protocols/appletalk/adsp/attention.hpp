// Attention messages, which pass the stream and its window, one at a time.
#pragma once

#include "protocols/appletalk/adsp/state.hpp"

namespace triplane::adsp {

template <EngineHost H>
void try_attention(H& host, State& state) {
  state.attention_started = Stamp(host.now());
  host.wake_by(state, host.now() + state.sender.timeout(state.attention_back_off));
  owe(host, state, Owed::attention);
}

template <EngineHost H>
void queue_attention(H& host, State& state, Chunk& chunk) {
  const bool first = state.attentions.empty();
  chunk.acknowledged = 0;
  state.attentions.push(chunk);
  if (first) try_attention(host, state);
}

template <EngineHost H>
void take_attention_ack(H& host, State& state, const Packet& packet) {
  if (!state.attention_sent || packet.next_receive() != state.attention_send + 1) return;
  ++state.attention_send;
  state.attention_sent = false;
  state.attention_back_off = 0;
  state.owed.remove(Owed::attention);
  Chunk& chunk = state.attentions.pop();
  chunk.acknowledged = chunk.size;
  host.complete(state, chunk, Status::ok);
  if (!state.attentions.empty()) try_attention(host, state);
  if (state.closing) host.defer(state);
}

template <EngineHost H>
void on_attention(H& host, State& state, const Packet& packet) {
  take_attention_ack(host, state, packet);
  if (packet.kind != Kind::attention) return;

  if (packet.first_byte() < state.attention_receive) {
    ++state.duplicates;
    host.drop(Drop::duplicate);
  } else if (packet.first_byte() != state.attention_receive) {
    host.drop(Drop::out_of_order);
  } else if (packet.attention_code() >= kFirstReservedAttentionCode) {
    // Meant for ADSP itself, which knows none. Left unacknowledged, it would block every later message.
    host.drop(Drop::malformed);
    ++state.attention_receive;
  } else if (host.deliver_attention(state, packet.attention_code(), packet.attention_data())) {
    ++state.attention_receive;
    state.attention_refused = false;
  } else {
    state.attention_refused = true;
    return host.drop(Drop::no_room);
  }
  owe(host, state, Owed::attention_ack);
}

}  // namespace triplane::adsp
