// An app's sends, on a connection or from a port.
#pragma once

#include <tl/expected.hpp>

#include "dataplane/worker/commands/connect.hpp"

namespace triplane {

template <class E>
[[gnu::always_inline]] inline void send_on_connection(Host<E>& host, AppWorker& app, const Command& command,
                                                      std::optional<std::uint16_t> attention_code = {}) {
  Send* chunk = app.tx.begin(command);
  if (chunk == nullptr) [[unlikely]]
    return;
  if (attention_code) {
    chunk->attention = true;
    chunk->code = *attention_code;
  }
  Session* session = named_session(host, app, command.target, command.generation);
  Status status = check_message(E::kProtocol, command.size, command.type, attention_code.has_value(), chunk->code);
  if (session == nullptr || session->app_phase != AppPhase::open) status = Status::bad_handle;
  if (status != Status::ok) [[unlikely]]
    return host.context.finish_send(*chunk, status);
  send(host, attention_code ? host.state_of(*session) : static_cast<typename Host<E>::Entry*>(session)->state(),
       *chunk);
}

// Opens the session through which ports send to a node.
template <class E>
[[nodiscard, gnu::noinline]] tl::expected<Session*, Status> open_shared_session(Host<E>& host, Address remote,
                                                                                const Options& options) {
  remote.socket = 0;
  const PeerKey key = host.key_for(remote, 0);
  if (!host.station().up) return tl::unexpected(Status::network_down);
  // The library picked the worker from what it knew of our address and the peer's queue, which has changed since.
  if (host.context.owner_of(E::kKeying, key) != host.context.worker) return tl::unexpected(Status::again);

  auto* entry = host.table.create(key, host.now());
  if (entry == nullptr) return tl::unexpected(Status::limit);
  host.table.elect(*entry);
  open(host, entry->state(), Opening{remote, 0, entry->head().id}, options);
  return entry;
}

template <class E>
void send_from_port(Host<E>& host, AppWorker& app, const Command& command, const CommandTail& tail, Session* guess) {
  Send* chunk = app.tx.begin(command);
  if (chunk == nullptr) return;
  const Endpoint& port = app.endpoint(command.target % kMaxEndpoints);
  Status status = check_message(E::kProtocol, command.size, command.type, false, 0);
  if (!is_destination(tail.address(E::kProtocol))) status = Status::bad_address;
  if (port.app == nullptr || port.protocol != E::kProtocol) status = Status::bad_handle;
  if (status != Status::ok) return host.context.finish_send(*chunk, status);

  Address remote = destination_of(host, tail);
  Session* session = host.table.elected_for(host.key_for(remote, 0), guess);
  if (session == nullptr) [[unlikely]] {
    const auto opened = open_shared_session(host, remote, port.options);
    if (!opened) return host.context.finish_send(*chunk, opened.error());
    session = *opened;
  }
  chunk->from_socket = port.socket;
  chunk->to_socket = tail.socket;
  chunk->checksum = port.options.has(Option::checksum);
  chunk->retries = static_cast<std::uint8_t>(port.options.retries);
  chunk->message_length = port.options.has(Option::message_length);
  send(host, static_cast<typename Host<E>::Entry*>(session)->state(), *chunk);
}

// Returns a guess at the session through which a port will send, to spare `execute` the look-up.
template <class E>
[[gnu::always_inline]] inline Session* prefetch_target(Host<E>& host, const Command& command,
                                                       const Command& next_cell) {
  if constexpr (facts(E::kProtocol).connected) {
    prefetch(host.table.at(command.target));
    return nullptr;
  } else {
    Session* session =
        host.table.likely_elected_for(host.key_for(std::bit_cast<CommandTail>(next_cell).address(E::kProtocol), 0));
    if (session != nullptr) prefetch_to_read(&session->key);
    prefetch(session);
    return session;
  }
}

}  // namespace triplane
