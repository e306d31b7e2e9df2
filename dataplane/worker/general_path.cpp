#include "dataplane/worker/general_path.hpp"

#include "dataplane/worker/commands/connection.hpp"
#include "dataplane/worker/commands/send.hpp"
#include "dataplane/worker/rx/classify.hpp"
#include "dataplane/worker/stages/migration.hpp"

namespace triplane {

namespace {

template <class E>
void execute(Host<E>& host, AppWorker& app, const Command& command) {
  const auto tail = command.has_tail() ? std::bit_cast<CommandTail>(app.commands.take()) : CommandTail{};
  if constexpr (facts(E::kProtocol).connected) {
    if (command.op == Op::attention)
      return send_on_connection(host, app, command, host.table.at_or_blank(command.target), tail.code);
    execute_rare(host, app, command, tail);
  } else {
    app.attachment.expel("it sent a connection's command to a port");
  }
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

template <class E>
void serve(Host<E>& host, Session& session) {
  if constexpr (E::kKeying == Keying::socket_pair) {
    if (session.moving) move_out(host, session);
  }
  if (session.live && session.wants_route) find_route(host, session);
  if (session.live) return flush(host, host.state_of(session));
  if (!session.moving && !session.deferred) host.table.free(session, host.now());
}

}  // namespace

void receive_in_general(Context& context, Transports& transports, rte_mbuf* frame, Origin origin) {
  classify(context, transports, frame, origin);
  if (frame != nullptr) context.io.recycle(frame);
}

void execute_in_general(Transports& transports, AppWorker& app, const Command& command) {
  if (!transports.with(command.protocol, [&](auto& host) { execute(host, app, command); })) {
    app.attachment.expel("it sent a malformed command");
  }
}

void serve_in_general(Transports& transports, Session& session) {
  transports.with(session.protocol, [&](auto& host) { serve(host, session); });
}

void notify_room(Transports& transports, RxQuota& quota) {
  transports.with(quota.protocol, [&]<class E>(Host<E>& host) {
    if constexpr (facts(E::kProtocol).connected) {
      auto& session = static_cast<Session&>(quota);
      if (session.live) on_room(host, host.state_of(session));
    }
  });
}

}  // namespace triplane
