// What an engine hands to apps: data, attentions, resets and completed sends.
#pragma once

#include "dataplane/worker/host/lifecycle.hpp"

namespace triplane {

template <class E>
class HostDelivery : public HostLifecycle<E> {
  using Base = HostLifecycle<E>;

 public:
  using Base::Base;
  using Base::context;
  using Base::session_of;
  using typename Base::State;

  [[nodiscard]] std::uint32_t room(State& state) const {
    const Session& session = session_of(state);
    return std::min<std::uint32_t>(session.room(), session.grant);
  }

  [[nodiscard]] std::uint32_t lent(State& state) const { return session_of(state).lent; }

  [[gnu::always_inline]] bool deliver(State& state, Bytes payload, Marks marks) {
    Session& session = session_of(state);
    if (session.grant == 0 || !context.lend(session, Context::event_for(session, marks), payload)) return false;
    session.bytes_received.add(payload.size());
    if (session.grant != Session::kNoGrantNeeded) --session.grant;
    return true;
  }

  bool deliver_attention(State& state, std::uint16_t code, Bytes payload) {
    Session& session = session_of(state);
    return session.app != nullptr && session.grant != 0 && session.app->rx.lend_attention(session, code, payload);
  }

  bool deliver_reset(State& state) {
    Session& session = session_of(state);
    if (session.app == nullptr || session.app->events.backlogged()) return false;
    ++session.resets;
    session.app->show_resets(session);
    session.app->events.post({.kind = EventKind::reset, .tag = session.tag});
    return true;
  }

  [[gnu::always_inline]] Status deliver_to_port(const Datagram& datagram) {
    return context.deliver_to_port(E::kProtocol, datagram);
  }

  [[nodiscard]] bool has_port(std::uint16_t socket) const { return context.endpoint(E::kProtocol, socket) != nullptr; }

  void complete(State& state, Chunk& chunk, Status status) { context.complete(session_of(state), chunk, status); }
};

}  // namespace triplane
