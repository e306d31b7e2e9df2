// A session's life, from its admission to its end, and what its app hears of that.
#pragma once

#include "dataplane/sessions/closed_ends.hpp"
#include "dataplane/worker/host/scheduling.hpp"

namespace triplane {

template <class E>
class HostLifecycle : public HostScheduling<E> {
  using Base = HostScheduling<E>;

 public:
  using Base::Base;
  using Base::context;
  using Base::count;
  using Base::defer;
  using Base::key_for;
  using Base::now;
  using Base::session_of;
  using Base::station;
  using Base::table;
  using typename Base::Entry;
  using typename Base::State;

  [[nodiscard, gnu::noinline]] OrDrop<Admitted<State>> admit(const PeerKey& key, Address remote, std::uint16_t socket) {
    remote.protocol = E::kProtocol;
    Endpoint* listener = nullptr;
    if constexpr (E::kKeying != Keying::peer_node) {
      listener = context.endpoint(E::kProtocol, socket);
      if (const auto reason = reason_to_refuse(listener, remote)) return *reason;
    }
    // The last few places are kept for our own apps, whatever peers may ask.
    Entry* entry = table.size() < table.capacity() - table.capacity() / 32 ? table.create(key, now()) : nullptr;
    if (entry == nullptr) return Drop::table_full;
    Session& session = *entry;
    const bool indexed = table.add_to_index(session);
    if (!indexed || (listener != nullptr && !bind(session, *listener->app, listener->options.receive_window))) {
      destroy(*entry);
      return indexed ? Drop::app_full : Drop::table_full;
    }
    if (listener != nullptr) {
      session.app_phase = AppPhase::requested;
      ++session.app->requests;
      post_with_place(session, {.kind = EventKind::request, .tag = listener->tag}, remote);
    }
    return Admitted<State>{entry, session.id};
  }

  [[gnu::noinline]] void opened(State& state) {
    Session& session = session_of(state);
    count(Counter::connections_opened);
    if (session.app == nullptr || session.app_phase != AppPhase::opening) return;
    session.app_phase = AppPhase::open;
    const SessionInfo info = describe(std::as_const(state));
    session.app->events.post({.kind = EventKind::connected, .tag = session.tag, .size = info.max_payload}, info.remote);
  }

  [[gnu::noinline]] void closed(State& state, Status status) {
    Session& session = session_of(state);
    if (session.app == nullptr) return;
    const bool orderly = status == Status::ok || status == Status::peer_closed;
    count(orderly ? Counter::connections_closed : Counter::connections_failed);
    if (session.app_phase == AppPhase::requested) {
      post_with_place(session, {.kind = EventKind::withdrawn, .status = status}, {.protocol = E::kProtocol});
    } else {
      session.app->events.post({.kind = EventKind::closed, .status = status, .tag = session.tag});
    }
    unbind(session);
  }

  // The place is freed with the deferred work, because this burst may still point at it.
  [[gnu::noinline]] void destroy(State& state) {
    Session& session = session_of(state);
    closed(state, Status::aborted);
    context.wheel.cancel(session);
    table.remove_from_index(session);
    table.retire(session);
    session.live = session.moving = session.routine = false;
    defer(state);
  }

  void remember(State& state, const ClosedEnd& end) {
    const PeerKey& key = session_of(state).key;
    closed_ends_.remember(key, context.steering.hash(key), end, now());
  }

  [[nodiscard]] const ClosedEnd* recall(const PeerKey& key) const {
    return closed_ends_.recall(key, context.steering.hash(key), now());
  }

  [[gnu::noinline]] void move(State& state, const Address& remote) {
    Session& session = session_of(state);
    table.remove_from_index(session);
    session.key = key_for(remote, session.key.detail);
    session.moving = true;
    session.live = false;
    defer(state);
  }

  void release_key(State& state) { table.remove_from_index(session_of(state)); }
  [[nodiscard]] bool is_key_taken(State& state) const { return table.by_key(session_of(state).key) != nullptr; }
  void claim_key(State& state) {
    if (Session* holder = table.by_key(session_of(state).key)) table.remove_from_index(*holder);
    std::ignore = table.add_to_index(session_of(state));
  }

  void elect(State& state, NodeAddress /*the node is in the key*/) { table.elect(session_of(state)); }
  [[nodiscard]] State* incumbent(State& state, NodeAddress /*likewise*/) const {
    return table.elected_for(session_of(state).key);
  }
  void retire(State& state) { table.retire(session_of(state)); }

  // ---- For the worker's own stages ----

  [[nodiscard]] bool bind(Session& session, AppWorker& app, std::uint32_t receive_window) {
    if (!app.open_quota(session, receive_window)) return false;
    app.sessions.push_back(session);
    ++app.connections;
    return true;
  }

  void unbind(Session& session) {
    AppWorker& app = *session.app;
    if (session.app_phase == AppPhase::requested) --app.requests;
    --app.connections;
    List<Session, OfApp>::remove(session);
    app.rx.close_quota(session);
  }

  // Posts an event that tells the app how to name this session.
  void post_with_place(Session& session, Event event, const Address& peer = {}) {
    event.value = table.place_of(session);
    event.code = static_cast<std::uint16_t>(session.generation);
    session.app->events.post(event, peer);
  }

 private:
  static constexpr std::uint32_t kDefaultBacklog = 4096;

  [[nodiscard]] std::optional<Drop> reason_to_refuse(const Endpoint* listener, Address remote) const {
    if (listener == nullptr) return Drop::no_listener;
    remote.network = station().absolute(remote.node_address()).network;
    if (!passes(listener->options.filter, remote)) return Drop::filtered;
    const std::uint32_t backlog = listener->options.backlog != 0 ? listener->options.backlog : kDefaultBacklog;
    if (listener->app->requests >= backlog || listener->app->events.backlogged()) return Drop::backlog_full;
    return std::nullopt;
  }

  ClosedEnds closed_ends_;
};

}  // namespace triplane
