// An app's sends, on a connection or from a port.
#pragma once

#include <tl/expected.hpp>

#include "dataplane/worker/commands/connect.hpp"

namespace triplane {

[[gnu::cold, gnu::noinline]] inline void refuse_send(Context& context, Send& chunk, Status status) {
  context.finish_send(chunk, status);
}

// `entry` is at the place that the command names.
template <class E>
[[gnu::always_inline]] inline void send_on_connection(Host<E>& host, AppWorker& app, const Command& command,
                                                      typename Host<E>::Entry& entry,
                                                      std::optional<std::uint16_t> attention_code = {}) {
  Send* chunk = app.tx.begin(command);
  if (chunk == nullptr) [[unlikely]]
    return;
  if (attention_code) {
    chunk->attention = true;
    chunk->code = *attention_code;
  }
  if (!is_named_by(entry, app, command.generation) || entry.app_phase != AppPhase::open)
    return refuse_send(host.context, *chunk, Status::bad_handle);
  const Status status =
      check_message(E::kProtocol, command.size, command.type, attention_code.has_value(), attention_code.value_or(0));
  if (status != Status::ok) return refuse_send(host.context, *chunk, status);
  send(host, attention_code ? host.state_of(entry) : entry.state(), *chunk);
}

// Finds or opens the session through which ports send to a node.
template <class E>
[[nodiscard, gnu::cold, gnu::noinline]] tl::expected<Session*, Status> shared_session(Host<E>& host, CommandTail to,
                                                                                      const Options& options) {
  to.socket = 0;
  const Address remote = destination_of(host, to);
  const PeerKey key = host.key_for(remote, 0);
  if (Session* elected = host.table.elected_for(key)) return elected;
  if (!host.station().up) return tl::unexpected(Status::network_down);
  // The library picked the worker from what it knew of our address and the peer's queue, which has changed since.
  if (host.context.owner_of(E::kKeying, key) != host.context.worker) return tl::unexpected(Status::again);

  auto* entry = host.table.create(key, host.now());
  if (entry == nullptr) return tl::unexpected(Status::limit);
  host.table.elect(*entry);
  open(host, entry->state(), Opening{remote, 0, entry->head().id}, options);
  return entry;
}

// The key of the address as it stands, which is wrong for those that mean this node.
template <class E>
[[nodiscard]] PeerKey likely_key(const Host<E>& host, const CommandTail& to) {
  return {to.node, host.station().key_network(to.network)};
}

template <class E>
void send_from_port(Host<E>& host, AppWorker& app, const Command& command, const CommandTail& tail, Session& guess) {
  Send* chunk = app.tx.begin(command);
  if (chunk == nullptr) return;
  const Endpoint& port = app.endpoint(command.target % kMaxEndpoints);
  if (port.app == nullptr || port.protocol != E::kProtocol)
    return refuse_send(host.context, *chunk, Status::bad_handle);
  if (!is_destination(tail.address(E::kProtocol))) return refuse_send(host.context, *chunk, Status::bad_address);
  const Status status = check_message(E::kProtocol, command.size, command.type, false, 0);
  if (status != Status::ok) return refuse_send(host.context, *chunk, status);

  Session* session = &guess;
  if (tail.node == 0 || !host.table.is_elected_for(guess, likely_key(host, tail))) {
    const auto found = shared_session(host, tail, port.options);
    if (!found) return refuse_send(host.context, *chunk, found.error());
    session = *found;
  }
  chunk->from_socket = port.socket;
  chunk->to_socket = tail.socket;
  chunk->retries = static_cast<std::uint8_t>(port.options.retries);
  if (port.options.has(Option::checksum)) chunk->checksum = true;
  if (port.options.has(Option::message_length)) chunk->message_length = true;
  send(host, static_cast<typename Host<E>::Entry*>(session)->state(), *chunk);
}

}  // namespace triplane
