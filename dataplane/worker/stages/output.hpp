// The stage after packets, commands and timers: each session that asked for it does its output, once.
#pragma once

#include "dataplane/worker/host.hpp"

namespace triplane {

template <class E>
void give_route(Host<E>& host, Session& session, const std::optional<Route>& route) {
  session.route_asked = false;
  on_route(host, host.state_of(session), route);
}

template <class E>
void find_route(Host<E>& host, Session& session) {
  const NodeAddress node{session.route_network, session.route_node};
  const auto cached = host.context.routes(host.kNetwork).find(node, host.now());
  session.wants_route = false;
  if (cached && !session.route_afresh) return give_route(host, session, cached);

  session.route_asked = host.context.outbox.to_control({
      .network = host.kNetwork,
      .node = node,
      .afresh = session.route_afresh,
      .session = {E::kProtocol, host.table.place_of(session), session.generation},
  });
  if (!session.route_asked) host.resolve(host.state_of(session), node, session.route_afresh);
}

// Ends a session for a reason of the host's own, which is the one that the app hears.
template <class E>
void fail(Host<E>& host, Session& session, Status status) {
  host.closed(host.state_of(session), status);
  abort(host, host.state_of(session), Abort::abandoned);
}

// Gives a moved session its new key, on the worker that owns it.
template <class E>
void settle_in(Host<E>& host, Session& session) {
  session.moving = false;
  session.live = true;
  if (!host.table.add_to_index(session)) return fail(host, session, Status::in_use);
  host.wake_by(host.state_of(session), host.now());
  on_moved(host, host.state_of(session));
}

template <class E>
void move_out(Host<E>& host, Session& session) {
  const std::uint32_t owner = host.context.steering.worker_for_key(E::kKeying, session.key);
  if (owner == host.context.worker || session.app == nullptr) return settle_in(host, session);

  MovingSession moving{E::kProtocol, session.app->id(), session.tag,   session.key,
                       session.id,   session.wanted,    session.moves, session.stage};
  std::memcpy(moving.state.data(), &host.state_of(session), sizeof(typename E::State));
  if (!host.context.outbox.to_worker(owner, moving)) return host.defer(host.state_of(session));
  host.count(Counter::sessions_moved);
  host.unbind(session);
  host.destroy(host.state_of(session));
}

// If it cannot be held here, it has told its peer nothing yet, and the peer's own retries run out.
template <class E>
void move_in(Host<E>& host, const MovingSession& moving, AppWorker& app) {
  auto* entry = host.table.create(moving.key, host.now(), moving.id);
  if (entry == nullptr || !host.bind(*entry, app, moving.wanted)) {
    if (entry != nullptr) host.destroy(*entry);
    return app.post({.kind = EventKind::closed, .status = Status::limit, .tag = moving.tag});
  }
  Session& session = *entry;
  typename E::State state;
  std::memcpy(static_cast<void*>(&state), moving.state.data(), sizeof state);
  entry->state() = state;
  session.tag = moving.tag;
  session.stage = moving.stage;
  session.moves = moving.moves + 1;
  app.note_reset(session);
  host.tell_place(session, {.kind = EventKind::placed, .tag = session.tag, .size = session.moves});
  settle_in(host, session);
}

template <class E>
[[gnu::noinline]] void serve_rare(Host<E>& host, Session& session) {
  if constexpr (E::kKeying == Keying::socket_pair) {
    if (session.moving) move_out(host, session);
  }
  if (session.live && session.wants_route) find_route(host, session);
  if (session.live) return flush(host, host.state_of(session));
  if (!session.moving && !session.deferred) host.table.free(session, host.now());
}

// Stops after a bounded number of sessions or frames, and returns how many sessions it served.
template <class E>
[[gnu::noinline, gnu::flatten]] unsigned run_deferred(Host<E>& host) {
  const std::span<Session* const> waiting = host.deferred.first_run(kDeferredBudget);
  const PacketIo& io = host.context.io;
  const std::uint32_t written = io.written();
  auto next = waiting.begin();
  while (next != waiting.end() && io.written() - written < kDeferredBudget) {
    Session& session = **next++;
    session.deferred = false;
    if (session.live && !session.wants_route) [[likely]] {
      flush(host, host.state_of(session));
    } else {
      serve_rare(host, session);
    }
  }
  const auto served = static_cast<unsigned>(next - waiting.begin());
  host.deferred.forget_first(served);
  return served;
}

}  // namespace triplane
