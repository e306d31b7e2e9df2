// Moves an opening ADSP session to the worker that owns its new socket pair.
#pragma once

#include "dataplane/worker/host.hpp"

namespace triplane {

// Gives a moved session its new key, on the worker that owns it.
template <class E>
void finish_move(Host<E>& host, Session& session) {
  session.moving = false;
  session.live = true;
  if (!host.table.add_to_index(session)) return fail(host, session, Status::in_use);
  host.wake_by(host.state_of(session), host.now());
  on_moved(host, host.state_of(session));
}

template <class E>
void move_out(Host<E>& host, Session& session) {
  const std::uint32_t owner = host.context.owner_of(E::kKeying, session.key);
  if (owner == host.context.worker || session.app == nullptr) return finish_move(host, session);

  MovingSession moving{E::kProtocol, session.app->id(), session.tag,   session.key,
                       session.id,   session.wanted,    session.moves, session.app_phase};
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
    return app.events.post({.kind = EventKind::closed, .status = Status::limit, .tag = moving.tag});
  }
  Session& session = *entry;
  typename E::State state;
  std::memcpy(static_cast<void*>(&state), moving.state.data(), sizeof state);
  entry->state() = state;
  session.tag = moving.tag;
  session.app_phase = moving.app_phase;
  session.moves = moving.moves + 1;
  app.show_resets(session);
  host.post_with_place(session, {.kind = EventKind::placed, .tag = session.tag, .size = session.moves});
  finish_move(host, session);
}

}  // namespace triplane
