#include "dataplane/worker/requests/apps.hpp"

#include "dataplane/worker/stages/stages.hpp"
#include "dataplane/worker/transports.hpp"

namespace triplane {

void add_app(Loop& loop, AppWorker& app) {
  for (const Network network : kNetworks) app.show_station(network, loop.context().station(network));
  loop.context().apps.push_back(&app);
}

void retire_app(Loop& loop, AppWorker& app, Duration linger) {
  if (std::ranges::find(loop.context().apps, &app) == loop.context().apps.end()) return;
  catch_up(loop.transports(), app);
  if (app.attachment.life() == Attachment::Life::expelled) {
    ++loop.context().counters[Counter::apps_expelled];
    linger = {};
  }
  app.attachment.leave(loop.context().now + linger);
  app.tx.cancel_port_sends();
}

bool open_endpoint(AppWorker& app, const EndpointSettings& settings) {
  Endpoint& endpoint = app.endpoint(settings.index);
  endpoint.protocol = settings.protocol;
  endpoint.tag = settings.tag;
  endpoint.socket = settings.socket;
  endpoint.options = settings.options;
  if (!facts(settings.protocol).connected) return app.open_quota(endpoint, settings.options.receive_window);
  endpoint.app = &app;
  return true;
}

void route_to_endpoint(Loop& loop, AppWorker& app, std::uint32_t index) {
  Endpoint& endpoint = app.endpoint(index);
  loop.context().endpoint(endpoint.protocol, endpoint.socket) = &endpoint;
}

void close_endpoint(Loop& loop, AppWorker& app, std::uint32_t index) {
  catch_up(loop.transports(), app);
  Endpoint& endpoint = app.endpoint(index);
  if (endpoint.app == nullptr) return;
  Endpoint*& receiver = loop.context().endpoint(endpoint.protocol, endpoint.socket);
  if (receiver == &endpoint) receiver = nullptr;
  app.rx.close_quota(endpoint);
}

unsigned abandon_shared_sessions(Loop& loop) {
  unsigned ended = 0;
  loop.transports().for_each([&]<class E>(Host<E>& host) {
    if (E::kKeying != Keying::peer_node || host.table.size() == 0) return;
    for (std::uint32_t place = 0; place < host.table.high_water() && ended < kBurst; ++place) {
      Session& session = *host.table.at(place);
      if (!session.live) continue;
      fail(host, session, Status::aborted);
      ++ended;
    }
  });
  return ended;
}

}  // namespace triplane
