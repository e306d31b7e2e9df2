// A host for any engine in virtual time, with the app's side: what a test, the simulator or a fuzzer talks to.
//
// Every call runs to the end, flushes included, unless it is inside `burst`. A breach of the contract throws Violation.
// See HostControls for what can be changed, HostRecords for what is recorded, and FakeWorker for frames and time.
#pragma once

#include "tests/support/fake_worker.hpp"

namespace triplane::test {

// Inside FakeHost, its own members of these names would hide the engine's functions.
namespace engine_call {
inline constexpr auto kSend = [](auto&... arguments) { send(arguments...); };
inline constexpr auto kAccept = [](auto&... arguments) { accept(arguments...); };
inline constexpr auto kRefuse = [](auto&... arguments) { refuse(arguments...); };
inline constexpr auto kClose = [](auto&... arguments) { close(arguments...); };
inline constexpr auto kAbort = [](auto&... arguments) { abort(arguments...); };
}  // namespace engine_call

template <class E, class Layer>
class FakeHost : public FakeWorker<E, Layer> {
 public:
  using FakeWorker<E, Layer>::FakeWorker;

  // ---- Connections ----

  void listen(std::uint16_t socket, const Options& options = {}) { this->listeners[socket] = options; }

  Session& connect(const Address& remote, const Options& options = {}) {
    const auto socket = static_cast<std::uint16_t>(options.local_socket);
    const std::uint16_t id = options.given.local_id != 0 ? options.given.local_id : this->free_id();
    Session& session = create({spelt_out(remote), socket != 0 ? socket : this->free_socket(), id}, options);
    if (E::kKeying == Keying::socket_pair && !this->claim_pair(session)) {
      this->closed(this->state_of(session), Status::in_use);
      this->destroy(this->state_of(session));
    } else {
      start(session);
    }
    this->settle();
    return session;
  }

  // The oldest request that waits for an answer, or null.
  [[nodiscard]] Session* request() {
    const auto found = std::ranges::find_if(this->sessions, &Session::requested);
    return found == this->sessions.end() ? nullptr : &*found;
  }

  // With no options, the listener's.
  void accept(Session& session, const std::optional<Options>& options = {}) {
    require(std::exchange(session.requested, false), "the test accepted a session that is not a request");
    if (options) this->apply_options(session, *options);
    call(session, engine_call::kAccept, session.options);
  }

  void refuse(Session& session, Refusal how = Refusal::deny) {
    require(std::exchange(session.requested, false), "the test refused a session that is not a request");
    call(session, engine_call::kRefuse, how);
    require(session.end.has_value(), "refuse returned without closed");
  }

  // `details` gives the marks, such as {.type = 7, .end_of_message = true}.
  Send& send(Session& session, Bytes payload, const Chunk& details = {}) {
    require(session.opened && !session.closing && !session.end, "the test sent on a connection that is not open");
    return submit(session, payload, details);
  }

  Send& send(Session& session, std::string_view text, const Chunk& details = {}) {
    return send(session, from_text(text), details);
  }

  void set_options(Session& session, const Options& options) {
    const std::uint32_t before = session.room;
    this->apply_options(session, options);
    const std::uint32_t more = std::exchange(session.room, before) - before;
    call(
        session, [](auto&... arguments) { configure(arguments...); }, options);
    this->grant(session, more);
  }

  void reset(Session& session) {
    call(session, [](auto&... arguments) { forward_reset(arguments...); });
  }

  void close(Session& session) {
    require(!session.requested && !session.end && !session.closing, "the test closed a connection that it may not");
    session.closing = true;
    call(session, engine_call::kClose);
  }

  void abort(Session& session, Abort why = Abort::by_app) {
    this->run(session, [&](auto& host, auto& state) { engine_call::kAbort(host, state, why); });
    require(E::kKeying == Keying::peer_node ? !session.alive() : session.end.has_value(),
            "abort did not end the session");
    this->settle();
  }

  // ---- Ports ----

  Port& open_port(std::uint16_t socket, std::uint32_t room = 4096) { return this->ports[socket] = {.room = room}; }

  // Sends through the session that is elected for the node, opening one if need be. `details` gives `from_socket`.
  Send& send_to(const Address& to, Bytes payload, Chunk details = {}) {
    const Address remote = spelt_out(to);
    Session* session = this->elected(remote.node_address());
    if (session == nullptr) {
      session = &create({remote, details.from_socket, this->free_id()}, {});
      this->elect(this->state_of(*session), remote.node_address());
      start(*session);
    }
    details.to_socket = to.socket;
    return submit(*session, payload, details);
  }

  Send& send_to(const Address& to, std::string_view text, const Chunk& details = {}) {
    return send_to(to, from_text(text), details);
  }

 private:
  [[nodiscard]] Address spelt_out(const Address& address) const {
    const NodeAddress node = this->us.absolute(address.node_address());
    return {node.node, node.network, address.socket, E::kProtocol};
  }

  Session& create(const Opening& opening, const Options& options) {
    Session& session = this->add_session(opening, options);
    this->apply_options(session, options);
    new (session.storage.get()) typename E::State{};
    return session;
  }

  void start(Session& session) {
    this->run(session, [&](auto& host, auto& state) { open(host, state, session.opening, session.options); });
  }

  Send& submit(Session& session, Bytes payload, const Chunk& details) {
    Send& record = this->add_send(session, payload, details);
    call(session, engine_call::kSend, record.chunk);
    return record;
  }

  template <class Function, class... Arguments>
  void call(Session& session, Function function, Arguments&... arguments) {
    this->run(session, [&](auto& host, auto& state) { function(host, state, arguments...); });
    this->settle();
  }
};

}  // namespace triplane::test
