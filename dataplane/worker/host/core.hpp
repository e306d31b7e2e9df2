// The base of an engine's host: its tables, the clock, the counters and the wire.
#pragma once

#include <random>

#include "dataplane/sessions/route_sweep.hpp"
#include "dataplane/sessions/session_table.hpp"
#include "dataplane/worker/context.hpp"

namespace triplane {

// Sessions served, and frames written, in one run of deferred work. Those sessions may queue again before they leave.
inline constexpr std::uint32_t kDeferredBudget = 4 * kBurst;

template <class E>
class HostCore {
 public:
  using Engine = E;
  using State = typename E::State;
  using Entry = SessionWith<State>;
  static constexpr Network kNetwork = facts(E::kProtocol).network;

  HostCore(Context& shared, const WorkerSettings& settings)
      : context(shared),
        table({.steering = settings.steering,
               .worker = settings.index,
               .capacity = table_capacity(settings.dataplane, E::kProtocol, settings.steering.workers),
               .node = settings.node,
               .random = std::random_device()()}),
        deferred(table.capacity() + kDeferredBudget),
        held(kMaxHeld) {}

  [[nodiscard]] static Session& session_of(State& state) { return static_cast<Entry&>(state); }
  // For the general path, which may change anything.
  [[nodiscard]] static State& state_of(Session& session) {
    session.routine = false;
    return static_cast<Entry&>(session);
  }

  [[nodiscard]] Instant now() const { return context.now; }
  [[nodiscard]] const Station& station() const { return context.station(kNetwork); }
  void drop(Drop reason) { count_drop(context, reason); }
  void count(Counter counter) { ++context.counters[counter]; }
  [[nodiscard]] std::uint8_t* frame() { return context.io.frame(); }
  [[gnu::always_inline]] void transmit(std::size_t size) { context.io.transmit(size); }

  [[nodiscard]] bool may_answer_stranger() {
    const bool allowed = context.stranger_replies.allow(now());
    if (!allowed) drop(Drop::rate_limited);
    return allowed;
  }

  [[nodiscard]] Held* hold() {
    Held* memory = held.take();
    return memory == nullptr ? nullptr : new (memory) Held;
  }

  void let_go(Held& memory) { held.give_back(memory); }

  [[nodiscard]] PeerKey key_for(const Address& remote, std::uint16_t detail) const {
    return {remote.node, station().key_network(remote.network), remote.socket, detail};
  }

  Context& context;
  SessionTable<E> table;
  Fifo<Session*> deferred;
  Slab<Held> held;
  RouteSweep route_sweep;
  std::uint32_t next_dynamic_socket = std::random_device()();

 private:
  static constexpr std::uint32_t kMaxHeld = 8192;
};

}  // namespace triplane
