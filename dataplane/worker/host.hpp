// A worker as one engine sees it: the EngineHost, made of the layers in host/.
#pragma once

#include "dataplane/worker/host/delivery.hpp"

namespace triplane {

template <class E>
class Host : public HostDelivery<E> {
 public:
  using HostDelivery<E>::HostDelivery;
};

template <class E>
void give_route(Host<E>& host, Session& session, const std::optional<Route>& route) {
  session.route_asked = false;
  on_route(host, host.state_of(session), route);
}

// Ends a session for a reason of the host's own, which is the one that the app hears.
template <class E>
void fail(Host<E>& host, Session& session, Status status) {
  host.closed(host.state_of(session), status);
  abort(host, host.state_of(session), Abort::abandoned);
}

// Whether an app that names this session's place, with this generation, holds it.
[[nodiscard]] inline bool is_named_by(const Session& session, const AppWorker& app, std::uint16_t generation) {
  return session.app == &app && session.live && static_cast<std::uint16_t>(session.generation) == generation;
}

}  // namespace triplane
