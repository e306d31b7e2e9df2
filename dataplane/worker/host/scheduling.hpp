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

  void wake_by(State& state, Instant time) { context.wake_by(session_of(state), time); }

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
};

}  // namespace triplane
