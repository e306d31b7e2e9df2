// One engine's share of a burst: steered and prefetched as each frame is classified, then run together.
#pragma once

#include "dataplane/host.hpp"

namespace triplane {

// Passes a frame to its owner, and clears its place in the burst. One that does not fit is still ours to free.
inline void hand_off(Context& context, std::uint32_t owner, rte_mbuf*& frame, bool by_peer) {
  if (context.post.to_worker(owner, Parcel{frame, by_peer})) {
    ++context.counters[Counter::frames_handed_off];
    frame = nullptr;
  } else {
    ++context.counters[Drop::handoff_full];
  }
}

template <class E>
class Arrivals {
 public:
  using Packet = typename E::Packet;

  // Keeps the packet for `run`, or passes its frame on.
  [[gnu::always_inline]] void steer(Host<E>& host, const Packet& packet, rte_mbuf*& frame, bool by_peer) {
    Context& context = host.context;
    const std::uint16_t id = by_peer ? 0 : local_id(packet);
    if (id != 0) {
      const std::uint32_t owner = context.steering.worker_for_id(id);
      if (owner != context.worker) return hand_off(context, owner, frame, false);
      Session* session = host.table.by_id(id);
      prefetch(session);
      staged_[count_++] = {packet, session, &frame, true};
      return;
    }
    const PeerKey key = peer_key(packet, host.station());
    if (context.steering.workers != 1) {
      const std::uint32_t owner = context.steering.worker_for_key(E::kKeying, key);
      if (owner != context.worker) return hand_off(context, owner, frame, by_peer);
    }
    keys_[key_count_++] = key;
    staged_[count_++] = {packet, nullptr, &frame, false};
  }

  void run(Host<E>& host) {
    if (count_ == 0) return;
    if (key_count_ != 0) look_up_keys(host);
    for (Staged& staged : std::span(staged_.data(), std::exchange(count_, 0))) {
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
    Session* session;
    rte_mbuf** frame;
    bool by_id;
  };

  [[gnu::always_inline]] static bool is_owner(Host<E>& host, Session* session, const Packet& packet) {
    return session != nullptr && session->live && owns(std::as_const(host.state_of(*session)), packet, host.station());
  }

  void look_up_keys(Host<E>& host) {
    std::array<Session*, kBurst> found;
    host.table.index().find({keys_.data(), std::exchange(key_count_, 0)}, found.data());
    Session** next = found.data();
    for (Staged& staged : std::span(staged_.data(), count_)) {
      if (staged.by_id) continue;
      staged.session = *next++;
      prefetch(staged.session);
    }
  }

  // The key is looked up again because an earlier packet of this burst may have opened the session.
  [[gnu::noinline]] static void look_further(Host<E>& host, Staged& staged) {
    if (staged.by_id && E::kKeying != Keying::socket_pair) return on_stray(host, staged.packet);
    // A second reply to an open, behind the one that set the session moving, is no stranger's.
    if (staged.session != nullptr && staged.session->moving) return host.drop(Drop::wrong_state);
    const PeerKey key = peer_key(staged.packet, host.station());
    const std::uint32_t owner = host.context.steering.worker_for_key(E::kKeying, key);
    if (owner != host.context.worker) return hand_off(host.context, owner, *staged.frame, true);
    Session* session = host.table.by_key(key);
    if (is_owner(host, session, staged.packet)) return on_packet(host, host.state_of(*session), staged.packet);
    on_stray(host, staged.packet);
  }

  static_assert(kBurst <= PeerIndex::kMaxBulk);
  std::uint32_t count_ = 0;
  std::uint32_t key_count_ = 0;
  std::array<Staged, kBurst> staged_;
  std::array<PeerKey, kBurst> keys_;
};

}  // namespace triplane
