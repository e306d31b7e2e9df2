// Drives an engine as a worker does, in virtual time: frames, timers, routes, moves and deferred flushes.
#pragma once

#include <algorithm>
#include <new>

#include "protocols/common/prediction/prediction.hpp"
#include "tests/support/recording_host.hpp"

namespace triplane::test {

// The EngineHost that an engine sees under test.
template <class E>
class CheckedHost : public RecordingHost {
 public:
  using State = typename E::State;
  static_assert(sizeof(State) <= sizeof(Session::Storage));
  static_assert(alignof(State) <= alignof(Session::Storage));

  explicit CheckedHost(const Station& station) : RecordingHost(E::kProtocol, E::kKeying, station) {}

  OrDrop<Admitted<State>> admit(const PeerKey& key, const Address& remote, std::uint16_t socket) {
    const auto session = admit_session(key, remote, socket);
    if (!session) return session.error();
    return Admitted<State>{new ((*session)->storage.get()) State{}, (*session)->opening.local_id};
  }

  [[nodiscard]] State* incumbent(State& /*state*/, NodeAddress node) const {
    const Session* session = elected(node);
    return session == nullptr ? nullptr : &state_of(*session);
  }

  [[nodiscard]] static State& state_of(const Session& session) {
    require(session.alive(), "the test used a session that is gone");
    return *std::launder(reinterpret_cast<State*>(session.storage.get()));
  }

  [[nodiscard]] static SessionInfo info(const Session& session) { return describe(std::as_const(state_of(session))); }
};

template <class E, class Layer>
class FakeWorker : public CheckedHost<E> {
 public:
  using CheckedHost<E>::CheckedHost;

  void receive(Bytes frame) {
    if (this->predicts && receive_predicted(frame)) return settle();
    // A copy of the exact size, so that ASan catches a read past its end or after the call.
    const Buffer copy = copy_of(frame);
    const auto link = parse_link(copy);
    if (!link) return this->drop(link.error());
    if (link->destination != this->us.mac && !link->destination.is_group()) return this->drop(Drop::other_node);
    Sink sink{*this, copy};
    Layer::classify(*link, this->station(), sink);
    require(sink.calls == 1, "classify must call its sink exactly once");
    settle();
  }

  // Runs the frames and requests in `events` as one burst: nothing is flushed until all are done.
  template <class Events>
  void burst(Events events) {
    const bool nested = std::exchange(in_burst_, true);
    events();
    in_burst_ = nested;
    settle();
  }

  void advance(Duration time) { advance_to(this->now_ + time); }

  void advance_to(Instant end) {
    settle();
    while (this->next_timer() <= end) {
      this->now_ = this->next_timer();
      Session& session = this->sessions[this->timers_.begin()->second];
      this->cancel_timer(session);
      run(session, [](auto& host, auto& state) { on_timer(host, state); });
      settle();
    }
    this->now_ = std::max(this->now_, end);
  }

  // Runs passes until nothing is left to do, or all that is left waits for a frame.
  void settle() {
    if (in_burst_) return;
    for (int passes = 0; passes < kMostPasses; ++passes) {
      this->starved_ = false;
      if (this->releases_at_once) release_everything();
      if (this->answers_routes) answer_routes();
      flush_deferred();
      const bool routes_due = this->answers_routes && !this->waiting_for_routes_.empty();
      if (!routes_due && (this->deferred_.empty() || this->starved_)) return;
    }
    throw Violation("the engine defers or resolves for ever");
  }

  // Finds every session its route again, as a worker does when the node says that routes have changed.
  void routes_changed() {
    for (Session& session : this->sessions) {
      if (!session.alive() || this->info(session).phase == SessionPhase::closed) continue;
      this->resolve(this->state_of(session), this->info(session).remote.node_address(), false);
    }
    settle();
  }

  // Gives back deliveries, all by default. That makes room, unless the window is manual.
  void release(Session& session, std::uint32_t most = std::numeric_limits<std::uint32_t>::max()) {
    give_back(session, std::min(most, session.lent));
    settle();
  }

  void grant(Session& session, std::uint32_t more) {
    add_room(session, more);
    settle();
  }

 protected:
  // Hands the engine one event for a session.
  template <class Event>
  void run(Session& session, Event event) {
    this->current_ = &session;
    event(engine_host(), this->state_of(session));
    this->end_event();
    if constexpr (E::kKeying == Keying::socket_pair) finish_move();
  }

  CheckedHost<E>& engine_host() { return *this; }

 private:
  static constexpr int kMostPasses = 100'000;

  struct Sink {
    FakeWorker& worker;
    const Buffer& frame;
    int calls = 0;

    void drop(Drop reason) {
      ++calls;
      worker.drop(reason);
    }

    void to_node() {
      ++calls;
      worker.node_frames.push_back(frame);
    }

    void to_node_and_port(const Datagram& /*datagram*/, const std::optional<Route>& /*way_back*/) { to_node(); }

    template <class Other>
    void to_engine(const typename Other::Packet& packet) {
      ++calls;
      if constexpr (std::is_same_v<Other, E>) {
        worker.dispatch(packet);
      } else {
        worker.other_engine_frames.push_back(frame);
      }
    }

    void to_port(const Datagram& datagram, const std::optional<Route>& way_back) {
      ++calls;
      const Status status = worker.deliver_to_port(datagram);
      if (status == Status::no_port && is_node_socket_by_default(Layer::kNetwork, datagram.to_socket)) {
        return worker.node_frames.push_back(frame);
      }
      if (status != Status::ok) return worker.drop(status == Status::no_port ? Drop::no_listener : Drop::no_room);
      if (way_back) worker.learn(datagram.from.node_address(), *way_back);
    }
  };

  template <class Call>
  static bool if_routine(const typename E::State& state, Call call) {
    if (!Prediction<E>::is_routine(state)) return false;
    const bool done = call();
    require(Prediction<E>::is_routine(state), "the predicted path left a session in a state that is not routine");
    return done;
  }

  bool receive_predicted(Bytes frame) {
    bool taken = false;
    if constexpr (IsPredicted<E>) {
      Buffer room = copy_of(frame);
      room.resize(std::max(room.size(), kPredictionReach), 0xa5);
      std::array<Station, kNetworks.size()> stations;
      stations.fill(this->us);
      Recogniser<E> recogniser;
      recogniser.expect(this->us.mac, 0, stations);
      std::ignore = recogniser.recognise(room.data(), [&](E, const std::uint8_t* packet) {
        Session* session = likely_session(packet);
        if (session == nullptr) return;
        run(*session, [&](auto& host, auto& state) {
          taken = if_routine(state,
                             [&] { return Prediction<E>::receive(host, state, packet, room.data() + frame.size()); });
        });
      });
    }
    this->predicted += taken ? 1 : 0;
    return taken;
  }

  // Where there is no such session, a worker may try any other.
  Session* likely_session(const std::uint8_t* packet) {
    Session* session = nullptr;
    if constexpr (E::kKeying == Keying::socket_pair) {
      session = this->find_by_key(Prediction<E>::peer_key(Prediction<E>::session_bits(packet), this->us));
    } else {
      session = this->find_by_id(Prediction<E>::session_bits(packet), 0);
    }
    if (session == nullptr && !this->sessions.empty() && this->sessions.back().alive()) return &this->sessions.back();
    return session;
  }

  void flush_session(CheckedHost<E>& host, typename E::State& state) const {
    if constexpr (IsPredicted<E>) {
      if (this->predicts && if_routine(state, [&] {
            return Prediction<E>::acknowledge(host, state) || Prediction<E>::flush(host, state);
          }))
        return;
    }
    flush(host, state);
  }

  template <class Packet>
  Session* owner_of(const Packet& packet) {
    const auto if_owner = [&](Session* session) {
      return session != nullptr && owns(std::as_const(this->state_of(*session)), packet, this->us) ? session : nullptr;
    };
    const PeerKey key = peer_key(packet, this->us);
    if (const std::uint16_t id = local_id(packet); id != 0) {
      Session* session = if_owner(this->find_by_id(id, key.detail));
      if (session != nullptr || E::kKeying != Keying::socket_pair) return session;
    }
    return if_owner(this->find_by_key(key));
  }

  template <class Packet>
  void dispatch(const Packet& packet) {
    if (Session* session = owner_of(packet)) {
      return run(*session, [&](auto& host, auto& state) { on_packet(host, state, packet); });
    }
    on_stray(engine_host(), packet);
    this->end_event();
  }

  void finish_move() {
    Session* session = std::exchange(this->moving_, nullptr);
    if (session == nullptr || !session->alive()) return;
    const bool pair_is_free = this->relocate(*session);
    run(*session, [&](auto& host, auto& state) {
      if (pair_is_free) return on_moved(host, state);
      abort(host, state, Abort::abandoned);
    });
  }

  void answer_routes() {
    for (const RouteRequest& request : std::exchange(this->waiting_for_routes_, {})) {
      if (!request.session->alive()) continue;
      const auto known = this->routes.find(request.node);
      const std::optional<Route> route = known == this->routes.end() ? this->default_route : known->second;
      run(*request.session, [&](auto& host, auto& state) { on_route(host, state, route); });
    }
  }

  void flush_deferred() {
    for (Session* session : std::exchange(this->deferred_, {})) {
      if (std::exchange(session->deferred, false))
        run(*session, [this](auto& host, auto& state) { flush_session(host, state); });
    }
  }

  void release_everything() {
    for (Session& session : this->sessions) {
      session.attention_lent = false;
      give_back(session, session.lent);
    }
  }

  void give_back(Session& session, std::uint32_t count) {
    const bool was_short = session.lent >= session.room;
    session.lent -= count;
    if (session.options.has(Option::manual_window)) return;
    was_short ? add_room(session, count) : void(session.room += count);
  }

  void add_room(Session& session, std::uint32_t more) {
    session.room += more;
    if constexpr (facts(E::kProtocol).connected) {
      if (more != 0 && session.opened && !session.end)
        run(session, [](auto& host, auto& state) { on_room(host, state); });
    }
  }

  bool in_burst_ = false;
};

// Carries frames between two hosts, with no loss or delay, until both are quiet. Returns them in order.
template <class First, class Second>
std::vector<Buffer> exchange_frames(First& first, Second& second) {
  std::vector<Buffer> carried;
  const auto carry = [&](auto& from, auto& to) {
    for (TimedFrame& frame : from.take_sent()) to.receive(carried.emplace_back(std::move(frame.bytes)));
  };
  while (!first.sent.empty() || !second.sent.empty()) {
    require(carried.size() < 1'000'000, "two hosts answer each other for ever");
    carry(first, second);
    carry(second, first);
  }
  return carried;
}

}  // namespace triplane::test
