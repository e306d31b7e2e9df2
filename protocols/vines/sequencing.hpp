// How IPC and SPP put received packets in order, and when they acknowledge or probe.
#pragma once

#include "protocols/vines/connection.hpp"

namespace triplane::vines {

template <PacketHost H, HalfConnection S>
void acknowledge_now(H& host, S& state) {
  state.ack_due = true;
  host.defer(state);
}

// The peer has sent every packet up to this one.
inline void note_sent_by_peer(Connection& connection, Sequence sequence) {
  connection.missing =
      static_cast<std::uint16_t>(std::max<int>(connection.missing, sequence - connection.last_received));
}

// Probes at once for a new gap. Anything else draws at most one probe in a round trip, for which the path metric
// stands, so that probes and the duplicates they cause cannot keep each other going. False if it was withheld.
template <EngineHost H, HalfConnection S>
bool probe(H& host, S& state, Sequence seen) {
  Recovery& recovery = state.recovery;
  note_sent_by_peer(state, seen);
  const bool gap = seen > state.last_received;
  const bool recently = recovery.has_probed && recovery.probed_at.age(host.now()) < state.metric.total();
  if (recently && (!gap || state.gap_reported)) return false;
  recovery.has_probed = true;
  recovery.probed_at = Stamp(host.now());
  if (gap) state.gap_reported = true;
  state.probe_due = true;
  host.defer(state);
  return true;
}

template <EngineHost H, HalfConnection S>
void reject_out_of_sequence(H& host, S& state, const Segment& segment) {
  const bool duplicate = segment.sequence() <= state.last_received;
  host.drop(duplicate ? Drop::duplicate : Drop::out_of_order);
  if (duplicate) {
    ++state.recovery.duplicates;
    // A peer that repeats itself through another router has found that the first is dead.
    if (!segment.way_back().neighbour) state.header.set_next_hop(segment.sender);
  }
  const bool probed = probe(host, state, segment.sequence());
  if (duplicate && !probed && segment.has(kAckAtOnce)) acknowledge_now(host, state);
}

// Whether a data or error packet is the next. Nothing in any other is believed.
template <EngineHost H, HalfConnection S>
[[nodiscard]] bool is_next(H& host, S& state, const Segment& segment) {
  if (segment.sequence() == state.last_received + 1) [[likely]]
    return true;
  reject_out_of_sequence(host, state, segment);
  return false;
}

// Uses up the next sequence number. A lone packet that does not ask waits for data to carry its acknowledgment.
template <PacketHost H, HalfConnection S>
void take_next(H& host, S& state, bool at_once) {
  ++state.last_received;
  if (state.missing != 0) [[unlikely]] {
    --state.missing;
    state.gap_reported = false;
  }
  if (at_once || state.last_received - state.last_reported > 1) return acknowledge_now(host, state);
  if (state.ack_timer_running) return;
  state.ack_timer_running = true;
  state.ack_owed_at = Stamp(host.now());
  host.wake_by(state, host.now() + kAckDelay);
}

template <EngineHost H, HalfConnection S>
void run_ack_timer(H& host, S& state) {
  if (!state.ack_timer_running) return;
  const Duration waited = state.ack_owed_at.age(host.now());
  if (waited < kAckDelay) return host.wake_by(state, host.now() + kAckDelay - waited);
  state.ack_timer_running = false;
  if (!state.ack_due) host.count(Counter::delayed_acks);
  acknowledge_now(host, state);
}

}  // namespace triplane::vines
