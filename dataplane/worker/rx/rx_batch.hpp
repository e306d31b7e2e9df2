// One engine's share of a burst: steered and prefetched as each frame is classified, then run together.
#pragma once

#include "dataplane/worker/host.hpp"

namespace triplane {

// Passes a frame to its owner, and clears its place in the burst. One that does not fit is still ours to free.
[[gnu::noinline]] inline void hand_off(Context& context, std::uint32_t owner, rte_mbuf*& frame,
                                       Origin origin = Origin::node) {
  if (context.outbox.to_worker(owner, HandoffFrame{frame, origin})) {
    ++context.counters[Counter::frames_handed_off];
    frame = nullptr;
  } else {
    ++context.counters[Drop::handoff_full];
  }
}

template <class E>
class RxBatch {
 public:
  using Packet = typename E::Packet;

  RxBatch() = default;
  RxBatch(const RxBatch&) = delete;
  RxBatch& operator=(const RxBatch&) = delete;

  // Keeps the packet for `run`, or passes its frame on.
  [[gnu::always_inline]] void steer(Host<E>& host, const Packet& packet, rte_mbuf*& frame, bool by_peer) {
    Context& context = host.context;
    const std::uint16_t id = by_peer ? 0 : local_id(packet);
    if (id != 0) {
      const std::uint32_t owner = context.steering.worker_for_id(id);
      if (owner != context.worker) return hand_off(context, owner, frame);
      Session* session = host.table.by_id(id);
      prefetch(session);
      stage(packet, frame, true).session = session;
      return;
    }
    if (context.steering.workers != 1) {
      const std::uint32_t owner = context.steering.worker_for_key(E::kKeying, peer_key(packet, host.station()));
      if (owner != context.worker) return hand_off(context, owner, frame, by_peer ? Origin::by_peer : Origin::node);
    }
    stage(packet, frame, false);
    any_keyed_ = true;
  }

  [[nodiscard]] bool empty() const { return end_ == staged_.data(); }

  [[gnu::noinline, gnu::flatten]] void run(Host<E>& host) {
    const std::span<Staged> burst(staged_.data(), std::exchange(end_, staged_.data()));
    if (std::exchange(any_keyed_, false)) guess_owners(host, burst);
    for (Staged& staged : burst) {
      if (is_owner(host, staged.session, staged.packet)) [[likely]] {
        on_packet(host, host.state_of(*staged.session), staged.packet);
      } else {
        look_further(host, staged);
      }
    }
  }

 private:
  struct Staged {
    Packet packet;
    rte_mbuf** frame;
    Session* session;  // The likely owner. Without an ID, it comes from the signature.
    Signature signature;
    bool by_id;
  };

  [[gnu::always_inline]] Staged& stage(const Packet& packet, rte_mbuf*& frame, bool by_id) {
    Staged& staged = *end_++;
    // Constructed and not assigned, which lets the compiler store each field straight from its register.
    new (&staged.packet) Packet(packet);
    staged.frame = &frame;
    staged.by_id = by_id;
    return staged;
  }

  // Each loop is short, so the processor overlaps many of its hashes or cache misses.
  static void guess_owners(Host<E>& host, std::span<Staged> burst) {
    for (Staged& staged : burst) {
      if (staged.by_id) continue;
      staged.signature = host.table.signature(peer_key(staged.packet, host.station()));
      host.table.index().prefetch(staged.signature);
    }
    for (Staged& staged : burst) {
      if (!staged.by_id) prefetch(staged.session = host.table.at(host.table.index().guess(staged.signature)));
    }
  }

  [[gnu::always_inline]] static bool is_owner(Host<E>& host, Session* session, const Packet& packet) {
    return session != nullptr && session->live && owns(std::as_const(host.state_of(*session)), packet, host.station());
  }

  // The key is looked up in full: the guess may be wrong, or an earlier packet of this burst may have opened the
  // session.
  [[gnu::noinline]] static void look_further(Host<E>& host, Staged& staged) {
    if (staged.by_id && E::kKeying != Keying::socket_pair) return on_stray(host, staged.packet);
    // A second reply to an open, behind the one that set the session moving, is no stranger's.
    if (staged.by_id && staged.session != nullptr && staged.session->moving) return host.drop(Drop::wrong_state);
    const PeerKey key = peer_key(staged.packet, host.station());
    const std::uint32_t owner = host.context.steering.worker_for_key(E::kKeying, key);
    if (owner != host.context.worker) return hand_off(host.context, owner, *staged.frame, Origin::by_peer);
    Session* session = host.table.by_key(key);
    if (is_owner(host, session, staged.packet)) return on_packet(host, host.state_of(*session), staged.packet);
    on_stray(host, staged.packet);
  }

  std::array<Staged, kBurst> staged_;
  Staged* end_ = staged_.data();
  bool any_keyed_ = false;
};

}  // namespace triplane
