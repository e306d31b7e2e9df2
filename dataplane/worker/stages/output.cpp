// Lets each session that asked for it write its output, once, after packets, commands and timers.
#include "dataplane/worker/stages/migration.hpp"
#include "dataplane/worker/stages/stages.hpp"
#include "dataplane/worker/transports.hpp"

namespace triplane {

namespace {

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
[[gnu::noinline]] void serve_rare(Host<E>& host, Session& session) {
  if constexpr (E::kKeying == Keying::socket_pair) {
    if (session.moving) move_out(host, session);
  }
  if (session.live && session.wants_route) find_route(host, session);
  if (session.live) return flush(host, host.state_of(session));
  if (!session.moving && !session.deferred) host.table.free(session, host.now());
}

// Stops after a bounded number of sessions or frames, and returns how many sessions it served.
template <class E>
[[gnu::noinline, gnu::flatten]] unsigned run_deferred(Host<E>& host) {
  const std::span<Session* const> waiting = host.deferred.first_run(kDeferredBudget);
  const PacketIo& io = host.context.io;
  const std::uint32_t written = io.written();
  auto next = waiting.begin();
  while (next != waiting.end() && io.written() - written < kDeferredBudget) {
    Session& session = **next++;
    session.deferred = false;
    if (session.live && !session.wants_route) [[likely]] {
      flush(host, host.state_of(session));
    } else {
      serve_rare(host, session);
    }
  }
  const auto served = static_cast<unsigned>(next - waiting.begin());
  host.deferred.forget_first(served);
  return served;
}

}  // namespace

unsigned write_output(Transports& transports) {
  unsigned work = 0;
  transports.for_each([&]<class E>(Host<E>& host) {
    if (!host.deferred.empty()) work += run_deferred(host);
  });
  return work;
}

}  // namespace triplane
