// Forward reset: one end abandons all that it has sent and the other app has not read.
#pragma once

#include "protocols/appletalk/adsp/early_data.hpp"
#include "protocols/appletalk/adsp/send.hpp"

namespace triplane::adsp {

template <EngineHost H>
void complete_all(H& host, State& state, ChunkQueue& queue, Status status) {
  while (!queue.empty()) host.complete(state, queue.pop(), status);
}

// Later sends wait for the acknowledgment: if they overtook the reset, the peer would disregard it.
template <EngineHost H>
void forward_reset(H& host, State& state) {
  if (state.phase != Phase::open) return;
  complete_all(host, state, state.queue, Status::discarded);
  // A late copy of an earlier reset is acknowledged with the peer's RecvSeq, which may well be our SendSeq. Skipping a
  // number, where the window has one, leaves the true acknowledgment as the only one that fits.
  if (state.has_reset && state.send_sequence < state.send_limit) ++state.send_sequence;
  state.has_reset = true;
  state.first_unacknowledged = state.send_sequence;
  move_cursor_to_first_unacknowledged(state);
  state.sender.forget_flight();
  state.resetting = true;
  restart_timer(host, state);
  owe(host, state, Owed::forward_reset);
}

template <EngineHost H>
void on_forward_reset(H& host, State& state, const Packet& packet) {
  if (packet.first_byte().within(state.receive_sequence, state.receive_sequence + offered_window(state))) {
    if (!host.deliver_reset(state)) return host.drop(Drop::no_room);
    forget_early_data(host, state);
    state.receive_sequence = packet.first_byte();
    state.advised = false;
    state.starved = false;
    state.owed.remove(Owed::retransmit_advice);
  } else {
    host.drop(Drop::outside_window);
  }
  // Apple's ADSP ignores an acknowledgment with next to no window. The app may not have given back the buffers that the
  // reset emptied, and then a packet that comes too soon is dropped and asked for again.
  state.receive_limit = state.receive_sequence + std::max(offered_window(state), kMaxData);
  owe(host, state, Owed::forward_reset_ack);
}

template <EngineHost H>
void on_forward_reset_ack(H& host, State& state, const Packet& packet) {
  if (!state.resetting || !packet.next_receive().within(state.send_sequence, state.send_limit)) {
    return host.drop(Drop::wrong_state);
  }
  state.resetting = false;
  state.sender.end_back_off();
  state.owed.remove(Owed::forward_reset);
  restart_timer(host, state);
  host.defer(state);
}

}  // namespace triplane::adsp
