// Checks an app's commands, and turns them into calls that keep the engine contract.
//
// What the library never sends gets the app expelled. What can come from an honest race, such as a send that crosses
// the peer's close, or a name that is no longer the app's, is refused or ignored.
#pragma once

#include <tl/expected.hpp>

#include "dataplane/worker/stages/connect.hpp"

namespace triplane {

// The session that a command names, if this app holds it.
template <class E>
[[nodiscard]] Session* named_session(Host<E>& host, const AppWorker& app, std::uint32_t place,
                                     std::uint16_t generation) {
  Session* session = host.table.at(place);
  const bool held = session != nullptr && session->app == &app && session->live &&
                    static_cast<std::uint16_t>(session->generation) == generation;
  return held ? session : nullptr;
}

template <class E>
[[gnu::always_inline]] inline void send_on_connection(Host<E>& host, AppWorker& app, const Command& command) {
  Send* chunk = app.begin_send(command);
  if (chunk == nullptr) [[unlikely]]
    return;
  Session* session = named_session(host, app, command.target, command.generation);
  Status status = check_message(E::kProtocol, chunk->size, chunk->type, chunk->attention, chunk->code);
  if (session == nullptr || session->stage != Stage::open) status = Status::bad_handle;
  if (status != Status::ok) [[unlikely]]
    return host.context.finish_send(*chunk, status);
  send(host, host.state_of(*session), *chunk);
}

// Opens the session through which ports send to a node.
template <class E>
[[nodiscard, gnu::noinline]] tl::expected<Session*, Status> open_shared_session(Host<E>& host, Address remote,
                                                                                const Options& options) {
  remote.socket = 0;
  const PeerKey key = host.key_for(remote, 0);
  if (!host.station().up) return tl::unexpected(Status::network_down);
  // The library picked the worker from an address of ours that has changed since.
  if (host.context.steering.worker_for_key(E::kKeying, key) != host.context.worker)
    return tl::unexpected(Status::again);

  auto* entry = host.table.create(key, host.now());
  if (entry == nullptr) return tl::unexpected(Status::limit);
  host.table.elect(*entry);
  open(host, entry->state(), Opening{remote, 0, entry->head().id}, options);
  return entry;
}

template <class E>
void send_from_port(Host<E>& host, AppWorker& app, const Command& command, Session* guess) {
  Send* chunk = app.begin_send(command);
  if (chunk == nullptr) return;
  const Endpoint& port = app.endpoint(command.target % kMaxEndpoints);
  Status status = check_message(E::kProtocol, chunk->size, chunk->type, chunk->attention, chunk->code);
  if (!is_destination({command.node, command.network, command.socket, E::kProtocol})) status = Status::bad_address;
  if (port.app == nullptr || port.protocol != E::kProtocol) status = Status::bad_handle;
  if (status != Status::ok) return host.context.finish_send(*chunk, status);

  Address remote = destination_of(host, command);
  Session* session = host.table.elected_for(host.key_for(remote, 0), guess);
  if (session == nullptr) [[unlikely]] {
    const auto opened = open_shared_session(host, remote, port.options);
    if (!opened) return host.context.finish_send(*chunk, opened.error());
    session = *opened;
  }
  chunk->from_socket = port.socket;
  chunk->to_socket = command.socket;
  chunk->checksum = port.options.has(Option::checksum);
  chunk->message_length = port.options.has(Option::message_length);
  send(host, host.state_of(*session), *chunk);
}

template <class E>
void answer_request(Host<E>& host, Session& session, const Command& command, const Options& options) {
  auto& state = host.state_of(session);
  if (command.op != Op::accept)
    return refuse(host, state, command.op == Op::refuse ? Refusal::deny : Refusal::handed_over);
  --session.app->requests;
  AppWorker::set_wanted(session, options.receive_window);
  take_up(session, command, options);
  accept(host, state, options);
}

template <class E>
void steer_connection(Host<E>& host, Session& session, const Command& command, const Options& options) {
  auto& state = host.state_of(session);
  const Stage stage = session.stage;
  switch (command.op) {
    case Op::accept:
    case Op::refuse:
    case Op::hand_over:
      if (stage == Stage::requested) answer_request(host, session, command, options);
      return;
    case Op::configure:
      if (stage != Stage::open) return;
      AppWorker::set_wanted(session, options.receive_window);
      return configure(host, state, options);
    case Op::close:
      if (stage != Stage::opening && stage != Stage::open) return;
      session.stage = Stage::closing;
      return close(host, state);
    case Op::abort:
      return abort(host, state, Abort::by_app);
    case Op::grant:
      if (session.grant == Session::kNoGrantNeeded) return;
      session.grant = std::min<std::uint64_t>(std::uint64_t{session.grant} + command.value, 0xfffe);
      return on_room(host, state);
    case Op::forward_reset:
      if constexpr (requires { forward_reset(host, state); }) {
        if (stage == Stage::open) forward_reset(host, state);
      }
      return;
    default:
      session.app->expel("it sent an unknown command");
  }
}

// Any command but a send on a connection. Its options, if it has any, are still in the ring.
template <class E>
[[gnu::noinline]] void obey_rare(Host<E>& host, AppWorker& app, const Command& command) {
  Options options;
  if (command.has_options()) {
    OptionSlots slots;
    for (Command& slot : slots) slot = app.commands().take();
    options = std::bit_cast<Options>(slots);
    if (validate(E::kProtocol, options) != Status::ok) return void(app.expel("it sent options that are out of range"));
  }
  if (command.op == Op::connect) {
    if (!is_destination(command.address())) return void(app.expel("it connected to an invalid address"));
    start_connection(host, app, command, options);
  } else if (Session* session = named_session(host, app, command.target, command.generation)) {
    steer_connection(host, *session, command, options);
  }
}

// Returns a guess at the session through which a port will send, to spare `obey` the look-up.
template <class E>
[[gnu::always_inline]] inline Session* prefetch_target(Host<E>& host, const Command& command) {
  if constexpr (facts(E::kProtocol).connected) {
    prefetch(host.table.at(command.target));
    return nullptr;
  } else {
    Session* session = host.table.likely_elected_for(host.key_for(command.address(), 0));
    if (session != nullptr) prefetch_to_read(&session->key);
    prefetch(session);
    return session;
  }
}

template <class E>
[[gnu::always_inline]] inline void obey(Host<E>& host, AppWorker& app, const Command& command, Session* guess) {
  if constexpr (facts(E::kProtocol).connected) {
    if (command.op == Op::send) [[likely]]
      return send_on_connection(host, app, command);
    obey_rare(host, app, command);
  } else if (command.op == Op::send_to) {
    send_from_port(host, app, command, guess);
  } else {
    app.expel("it sent a connection's command to a port");
  }
}

}  // namespace triplane
