// Sends what a burst of packets and requests has left owing, so that one packet can answer many.
#pragma once

#include "protocols/appletalk/adsp/close.hpp"

namespace triplane::adsp {

template <EngineHost H>
bool send_owed(H& host, State& state, Owed packet) {
  switch (packet) {
    case Owed::request:
      return send_open(host, state, state.phase == Phase::calling ? Kind::request : Kind::request_and_ack);
    case Owed::open_ack:
      return send_open(host, state, Kind::open_ack);
    case Owed::forward_reset_ack:
      return send_control(host, state, descriptor_of(Kind::forward_reset_ack));
    case Owed::forward_reset:
      return send_control(host, state, descriptor_of(Kind::forward_reset));
    case Owed::attention:
      return send_attention(host, state, Kind::attention);
    case Owed::attention_ack:
      return send_attention(host, state, Kind::attention_ack);
    case Owed::retransmit_advice:
      return send_control(host, state, descriptor_of(Kind::retransmit_advice));
    case Owed::probe:
      return send_control(host, state, kControl | kAckRequest);
    case Owed::ack:
      break;
  }
  return send_control(host, state, descriptor_of(Kind::ack));
}

// A plain ack is left for last, since data may carry it.
template <EngineHost H>
bool send_owed_control(H& host, State& state) {
  for (const Owed packet : {Owed::request, Owed::open_ack, Owed::forward_reset_ack, Owed::forward_reset,
                            Owed::attention, Owed::attention_ack, Owed::retransmit_advice, Owed::probe}) {
    if (!state.owed.has(packet)) continue;
    if (!send_owed(host, state, packet)) return false;
    state.owed.remove(packet);
  }
  return true;
}

template <EngineHost H>
void flush(H& host, State& state) {
  if (state.owed.more_than_an_ack() && !send_owed_control(host, state)) return host.defer(state);
  if (state.cursor != nullptr && !state.resetting && !send_data(host, state)) return host.defer(state);
  if (state.owed.has(Owed::ack) && !send_control(host, state, descriptor_of(Kind::ack))) return host.defer(state);
  // After the peer's own advice, what remains to be seen is whether its stream was whole.
  if (ready_to_close(state) && !state.close_advised) [[unlikely]] {
    if (!send_close_advice(host, state)) return host.defer(state);
    finish(host, state, Status::ok);
  }
}

}  // namespace triplane::adsp
