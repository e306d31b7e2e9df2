// An app's active open: choosing the local socket, and making the session.
#pragma once

#include <tl/expected.hpp>

#include "dataplane/worker/host.hpp"

namespace triplane {

// The command's destination, with "this node" and "this network" spelt out.
template <class E>
[[nodiscard]] Address destination_of(const Host<E>& host, const CommandTail& tail) {
  const NodeAddress node = host.station().absolute({tail.network, tail.node});
  return {node.node, node.network, tail.socket, E::kProtocol};
}

// Sets the parts of a session that come with a connect or an accept.
inline void assign_to_app(Session& session, const Command& command, const CommandTail& tail, const Options& options) {
  session.tag = Tag{command.value};
  session.app_phase = AppPhase::opening;
  if (options.has(Option::manual_window)) session.grant = std::min<std::uint16_t>(tail.code, 0xfffe);
  session.app->show_resets(session);
}

// Whether this worker can hold a connection from that socket. Status::again means that another worker would own it.
template <class E>
[[nodiscard]] Status pair_status(Host<E>& host, const Address& remote, std::uint16_t socket) {
  if constexpr (E::kKeying == Keying::socket_pair) {
    if (remote.node_address() == host.station().address && remote.socket == socket) return Status::in_use;
    const PeerKey key = host.key_for(remote, socket);
    if (host.context.owner_of(E::kKeying, key) != host.context.worker) return Status::again;
    if (host.table.by_key(key) != nullptr) return Status::in_use;
  }
  return Status::ok;
}

// Whether a listener or a port has this socket, leaving those of one process aside.
template <class E>
[[nodiscard]] bool is_held(Host<E>& host, std::uint16_t socket, std::optional<int> but_for = {}) {
  return std::ranges::any_of(kProtocols, [&](const ProtocolFacts& each) {
    const Endpoint* holder =
        share_sockets(E::kProtocol, each.protocol) ? host.context.endpoint(each.protocol, socket) : nullptr;
    return holder != nullptr && holder->app->process() != but_for;
  });
}

template <class E>
[[nodiscard]] tl::expected<std::uint16_t, Status> choose_socket(Host<E>& host, const AppWorker& app,
                                                                const Address& remote, std::uint16_t asked) {
  if (asked != 0) {
    const bool anothers = is_node_socket(host.kNetwork, asked) || is_held(host, asked, app.process());
    const Status status = anothers ? Status::in_use : pair_status(host, remote, asked);
    if (status != Status::ok) return tl::unexpected(status);
    return asked;
  }
  constexpr SocketRange kDynamic = facts(Host<E>::kNetwork).dynamic_sockets;
  for (std::uint32_t tries = 0; tries < kDynamic.size(); ++tries) {
    const auto socket = static_cast<std::uint16_t>(kDynamic.first + host.next_dynamic_socket++ % kDynamic.size());
    if (!is_held(host, socket) && pair_status(host, remote, socket) == Status::ok) return socket;
  }
  return tl::unexpected(Status::again);
}

template <class E>
[[nodiscard]] Status try_connect(Host<E>& host, AppWorker& app, const Command& command, const CommandTail& tail,
                                 const Options& options) {
  if (!host.station().up) return Status::network_down;
  const Address remote = destination_of(host, tail);
  const auto socket = choose_socket(host, app, remote, static_cast<std::uint16_t>(options.local_socket));
  if (!socket) return socket.error();

  const std::uint16_t given_id = options.given.what == Given::everything ? options.given.local_id : 0;
  auto* entry = host.table.create(host.key_for(remote, *socket), host.now(), given_id);
  if (entry == nullptr) return Status::again;
  Session& session = *entry;
  if ((E::kKeying == Keying::socket_pair && !host.table.add_to_index(session)) ||
      !host.bind(session, app, options.receive_window)) {
    host.destroy(*entry);
    return Status::again;
  }
  assign_to_app(session, command, tail, options);
  host.post_with_place(session, {.kind = EventKind::placed, .tag = session.tag});
  open(host, entry->state(), Opening{remote, *socket, session.id}, options);
  return Status::ok;
}

// AppleTalk and VINES find a neighbour by asking it, and its answer shows the worker that should make the session.
template <class E>
[[nodiscard]] bool ask_for_peer_first(Host<E>& host, const AppWorker& app, const Command& command,
                                      const CommandTail& tail) {
  if (host.context.affinity == nullptr || host.kNetwork == Network::netware || !host.station().up) return false;
  const NodeAddress node = destination_of(host, tail).node_address();
  return !host.context.affinity->find({host.station().key_network(node.network), node.node}) &&
         host.context.outbox.to_control(
             {.network = host.kNetwork, .node = node, .afresh = true, .caller = app.id(), .call = Tag{command.value}});
}

template <class E>
void start_connection(Host<E>& host, AppWorker& app, const Command& command, const CommandTail& tail,
                      const Options& options) {
  if (ask_for_peer_first(host, app, command, tail)) return;
  const Status status = try_connect(host, app, command, tail, options);
  if (status == Status::ok) return;
  const EventKind kind = status == Status::again ? EventKind::elsewhere : EventKind::closed;
  app.events.post({.kind = kind, .status = status, .tag = Tag{command.value}});
}

}  // namespace triplane
