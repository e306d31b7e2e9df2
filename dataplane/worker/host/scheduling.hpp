// What an engine asks its host to do later: output, timers and routes.
#pragma once

#include "dataplane/worker/host/core.hpp"

namespace triplane {

template <class E>
class HostScheduling : public HostCore<E> {
  using Base = HostCore<E>;

 public:
  using Base::Base;
  using Base::context;
  using Base::deferred;
  using Base::now;
  using Base::session_of;
  using typename Base::State;

  void defer(State& state) {
    Session& session = session_of(state);
    if (!std::exchange(session.deferred, true)) deferred.push(&session);
  }

  void wake_by(State& state, Instant time) {
    Session& session = session_of(state);
    // Nearly always an earlier timer is armed already. None is armed so far ahead that 32 bits of microseconds wrap.
    const std::uint32_t spare =
        static_cast<std::uint32_t>(time.time_since_epoch().count()) - session.due.value() * 1000;
    if (!session.armed || static_cast<std::int32_t>(spare) < 0 || time < now()) [[unlikely]]
      arm(session, time);
  }

  [[gnu::noinline]] void resolve(State& state, NodeAddress node, bool afresh) {
    Session& session = session_of(state);
    if (session.route_asked && !afresh) return;
    session.route_node = node.node;
    session.route_network = node.network;
    session.route_afresh = afresh;
    session.wants_route = true;
    session.routine = false;
    defer(state);
  }

  [[gnu::noinline]] void learn(NodeAddress node, const Route& route) { context.learn(Base::kNetwork, node, route); }

 private:
  [[gnu::noinline]] void arm(Session& session, Instant time) {
    if (time != kNever) context.wheel.arm_by(session, tick_at(std::clamp(time, now(), now() + 30min) + 999us));
  }
};

}  // namespace triplane
