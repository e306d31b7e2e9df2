// Finds the worker and the session that a checked packet belongs to, and gives it to the engine.
#pragma once

#include "dataplane/worker/host.hpp"
#include "dataplane/worker/rx/affinity.hpp"

namespace triplane {

// Passes a frame to its owner, and clears its place in the burst. One that does not fit is still ours to free.
inline void hand_off(Context& context, std::uint32_t owner, rte_mbuf*& frame, Origin origin = Origin::node) {
  if (context.outbox.to_worker(owner, HandoffFrame{frame, origin})) {
    ++context.counters[Counter::frames_handed_off];
    frame = nullptr;
  } else {
    ++context.counters[Drop::handoff_full];
  }
}

template <class E>
[[nodiscard]] bool is_owner(Host<E>& host, Session* session, const typename E::Packet& packet) {
  return session != nullptr && session->live && owns(std::as_const(host.state_of(*session)), packet, host.station());
}

template <class E>
void demultiplex_by_key(Host<E>& host, const typename E::Packet& packet, rte_mbuf*& frame, Origin origin) {
  Context& context = host.context;
  const PeerKey key = peer_key(packet, host.station());
  Session* session = host.table.by_key(key);
  if (is_owner(host, session, packet)) return on_packet(host, host.state_of(*session), packet);
  note_arrival(context, frame, origin);
  const std::uint32_t owner = context.owner_of(E::kKeying, key);
  if (owner != context.worker) return hand_off(context, owner, frame, Origin::by_peer);
  on_stray(host, packet);
}

template <class E>
void demultiplex(Host<E>& host, const typename E::Packet& packet, rte_mbuf*& frame, Origin origin) {
  const std::uint16_t id = origin == Origin::by_peer ? 0 : local_id(packet);
  if (id == 0) return demultiplex_by_key(host, packet, frame, origin);

  const std::uint32_t owner = host.context.steering.worker_for_id(id);
  if (owner != host.context.worker) {
    note_arrival(host.context, frame, origin);
    return hand_off(host.context, owner, frame);
  }
  Session* session = host.table.by_id(id);
  if (is_owner(host, session, packet)) return on_packet(host, host.state_of(*session), packet);
  if (E::kKeying != Keying::socket_pair) return on_stray(host, packet);
  // A second reply to an open, behind the one that set the session moving, is no stranger's.
  if (session != nullptr && session->moving) return host.drop(Drop::wrong_state);
  demultiplex_by_key(host, packet, frame, origin);
}

}  // namespace triplane
