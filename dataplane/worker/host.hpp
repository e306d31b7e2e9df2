// A worker as one engine sees it: the EngineHost over its table, and the wheel, wire and apps that all engines share.
#pragma once

#include <random>

#include "dataplane/sessions/session_table.hpp"
#include "dataplane/worker/context.hpp"

namespace triplane {

// Sessions served, and frames written, in one run of deferred work. Those sessions may queue again before they leave.
inline constexpr std::uint32_t kDeferredBudget = 4 * kBurst;

template <class E>
class Host {
 public:
  using Engine = E;
  using State = typename E::State;
  using Entry = SessionWith<State>;
  static constexpr Network kNetwork = facts(E::kProtocol).network;

  Host(Context& shared, const WorkerSettings& settings)
      : context(shared),
        table({.steering = settings.steering,
               .worker = settings.index,
               .capacity = table_capacity(settings.dataplane, E::kProtocol, settings.steering.workers),
               .node = settings.node,
               .random = std::random_device()()}),
        deferred(table.capacity() + kDeferredBudget),
        held(kMaxHeld) {}

  [[nodiscard]] static Session& session_of(State& state) { return static_cast<Entry&>(state); }
  [[nodiscard]] static State& state_of(Session& session) { return static_cast<Entry&>(session); }

  // ---- The wire ----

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

  // ---- Later ----

  void defer(State& state) {
    Session& session = session_of(state);
    if (!std::exchange(session.deferred, true)) deferred.push(&session);
  }

  void wake_by(State& state, Instant time) {
    Session& session = session_of(state);
    // Nearly always an earlier timer is armed already. That also holds where `time` is too far off to be a tick.
    if (!session.armed || time < now() || session.due > tick_at(time)) [[unlikely]]
      arm(session, time);
  }

  [[gnu::noinline]] void resolve(State& state, NodeAddress node, bool afresh) {
    Session& session = session_of(state);
    if (session.route_asked && !afresh) return;
    session.route_node = node.node;
    session.route_network = node.network;
    session.route_afresh = afresh;
    session.wants_route = true;
    defer(state);
  }

  [[gnu::noinline]] void learn(NodeAddress node, const Route& route) { context.learn(kNetwork, node, route); }

  // ---- A session's life ----

  [[nodiscard, gnu::noinline]] OrDrop<Admitted<State>> admit(const PeerKey& key, Address remote, std::uint16_t socket) {
    remote.protocol = E::kProtocol;
    Endpoint* listener = nullptr;
    if constexpr (E::kKeying != Keying::peer_node) {
      listener = context.endpoint(E::kProtocol, socket);
      if (const auto reason = objection(listener, remote)) return *reason;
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
      session.stage = Stage::requested;
      ++session.app->requests;
      tell_place(session, {.kind = EventKind::request, .tag = listener->tag, .peer = remote});
    }
    return Admitted<State>{entry, session.id};
  }

  [[gnu::noinline]] void opened(State& state) {
    Session& session = session_of(state);
    count(Counter::connections_opened);
    if (session.app == nullptr || session.stage != Stage::opening) return;
    session.stage = Stage::open;
    const SessionInfo info = describe(std::as_const(state));
    session.app->post(
        {.kind = EventKind::connected, .tag = session.tag, .size = info.max_payload, .peer = info.remote});
  }

  [[gnu::noinline]] void closed(State& state, Status status) {
    Session& session = session_of(state);
    if (session.app == nullptr) return;
    const bool orderly = status == Status::ok || status == Status::peer_closed;
    count(orderly ? Counter::connections_closed : Counter::connections_failed);
    if (session.stage == Stage::requested) {
      tell_place(session, {.kind = EventKind::withdrawn, .status = status, .peer = {.protocol = E::kProtocol}});
    } else {
      session.app->post({.kind = EventKind::closed, .status = status, .tag = session.tag});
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
    session.live = session.moving = false;
    defer(state);
  }

  [[gnu::noinline]] void move(State& state, const Address& remote) {
    Session& session = session_of(state);
    table.remove_from_index(session);
    session.key = key_for(remote, session.key.detail);
    session.moving = true;
    session.live = false;
    defer(state);
  }

  void elect(State& state, NodeAddress /*the node is in the key*/) { table.elect(session_of(state)); }
  [[nodiscard]] State* incumbent(State& state, NodeAddress /*likewise*/) const {
    return table.elected_for(session_of(state).key);
  }
  void retire(State& state) { table.retire(session_of(state)); }

  // ---- The app ----

  [[nodiscard]] std::uint32_t room(State& state) const {
    const Session& session = session_of(state);
    return std::min<std::uint32_t>(session.room(), session.grant);
  }

  [[nodiscard]] std::uint32_t lent(State& state) const { return session_of(state).lent; }

  [[gnu::always_inline]] bool deliver(State& state, Bytes payload, Marks marks) {
    Session& session = session_of(state);
    Event* event = session.grant == 0 ? nullptr : context.lend(session, EventKind::data, payload);
    if (event == nullptr) [[unlikely]]
      return false;
    event->flags = marks.end_of_message ? kEndOfMessage : 0;
    event->type = marks.type;
    event->code = session.resets;
    if (session.grant != Session::kNoGrantNeeded) --session.grant;
    session.bytes_received.add(payload.size());
    return true;
  }

  bool deliver_attention(State& state, std::uint16_t code, Bytes payload) {
    Session& session = session_of(state);
    return session.app != nullptr && session.app->lend_attention(session, code, payload);
  }

  bool deliver_reset(State& state) {
    Session& session = session_of(state);
    if (session.app == nullptr || session.app->backlogged()) return false;
    ++session.resets;
    session.app->note_reset(session);
    session.app->post({.kind = EventKind::reset, .tag = session.tag});
    return true;
  }

  [[gnu::always_inline]] Status deliver_to_port(const Datagram& datagram) {
    return context.deliver_to_port(E::kProtocol, datagram);
  }

  [[nodiscard]] bool has_port(std::uint16_t socket) const { return context.endpoint(E::kProtocol, socket) != nullptr; }

  void complete(State& state, Chunk& chunk, Status status) {
    session_of(state).bytes_acknowledged.add(status == Status::ok ? chunk.size : chunk.acknowledged);
    context.finish_send(static_cast<Send&>(chunk), status);
  }

  [[nodiscard]] Held* hold() {
    Held* memory = held.take();
    return memory == nullptr ? nullptr : new (memory) Held;
  }

  void let_go(Held& memory) { held.give_back(memory); }

  // ---- For the worker's own stages ----

  [[nodiscard]] PeerKey key_for(const Address& remote, std::uint16_t detail) const {
    return {remote.node, station().key_network(remote.network), remote.socket, detail};
  }

  [[nodiscard]] bool bind(Session& session, AppWorker& app, std::uint32_t receive_window) {
    if (!app.open_quota(session, receive_window)) return false;
    app.sessions.push_back(session);
    ++app.connections;
    return true;
  }

  void unbind(Session& session) {
    AppWorker& app = *session.app;
    if (session.stage == Stage::requested) --app.requests;
    --app.connections;
    List<Session, OfApp>::remove(session);
    app.close_quota(session);
  }

  // Posts an event that tells the app how to name this session.
  void tell_place(Session& session, Event event) {
    event.value = table.place_of(session);
    event.code = static_cast<std::uint16_t>(session.generation);
    session.app->post(event);
  }

  Context& context;
  SessionTable<E> table;
  Fifo<Session*> deferred;
  Slab<Held> held;
  std::uint32_t next_dynamic_socket = std::random_device()();

 private:
  static constexpr std::uint32_t kMaxHeld = 8192;
  static constexpr std::uint32_t kDefaultBacklog = 4096;

  [[gnu::noinline]] void arm(Session& session, Instant time) {
    if (time != kNever) context.wheel.arm_by(session, tick_at(std::clamp(time, now(), now() + 24h) + 999us));
  }

  [[nodiscard]] std::optional<Drop> objection(const Endpoint* listener, Address remote) const {
    if (listener == nullptr) return Drop::no_listener;
    remote.network = station().absolute(remote.node_address()).network;
    if (!passes(listener->options.filter, remote)) return Drop::filtered;
    const std::uint32_t backlog = listener->options.backlog != 0 ? listener->options.backlog : kDefaultBacklog;
    if (listener->app->requests >= backlog || listener->app->backlogged()) return Drop::backlog_full;
    return std::nullopt;
  }
};

}  // namespace triplane
