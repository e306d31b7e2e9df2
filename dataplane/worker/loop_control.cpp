// What the loop does between passes and off the packet path: set-up, sleep, routes, apps and endpoints.
#include "dataplane/worker/clock.hpp"
#include "dataplane/worker/loop.hpp"
#include "dataplane/worker/stages/output.hpp"
#include "dataplane/worker/transports.hpp"

namespace triplane {

Loop::Loop(const WorkerSettings& settings)
    : clock_(std::make_unique<CycleClock>()),
      context_(std::make_unique<Context>(settings, clock_->now())),
      transports_(std::make_unique<Transports>(*context_, settings)),
      links_(settings.handoff->workers[settings.index]),
      mac_(settings.port->mac()),
      vlan_(settings.port->vlan()) {}

Loop::~Loop() = default;

Instant Loop::now() const { return clock_->now(); }

Duration Loop::quiet_time() const { return Millis(context_->wheel.quiet_ticks()); }

const std::vector<std::uint16_t>& Loop::receive_queues() const { return context_->io.receive_queues(); }

void Loop::announce_sleep() {
  links_.doorbell.sleeper().announce();
  for (AppWorker* app : apps_) app->announce_sleep();
}

void Loop::withdraw_sleep(bool slept) {
  links_.doorbell.sleeper().withdraw();
  for (AppWorker* app : apps_) app->withdraw_sleep();
  if (slept) ++context_->counters[Counter::sleeps];
}

void Loop::free_frames() { context_->io.clear(); }

void Loop::set_station(Network network, const Station& station) {
  context_->station(network) = station;
  forget_routes(network);
  for (AppWorker* app : apps_) app->show_station(network, station);
}

void Loop::forget_routes(Network network) { context_->routes(network).clear(); }

void Loop::answer_route(const RouteMessage& question, const std::optional<Route>& route) {
  if (route) context_->routes(question.network).store(question.node, *route, context_->now);
  transports_->with(question.session.protocol, [&](auto& host) {
    Session& session = *host.table.at(question.session.place);
    if (session.live && session.generation == question.session.generation) give_route(host, session, route);
  });
}

void Loop::transmit(Bytes frame) {
  std::uint8_t* room = context_->io.frame();
  if (room == nullptr || frame.size() > kMaxFrame) {
    ++context_->counters[room == nullptr ? Drop::no_mbuf : Drop::oversize];
    return;
  }
  store_bytes(room, frame);
  context_->io.transmit(frame.size());
}

void Loop::set_capture_hook(CaptureHook* hook) { context_->io.set_capture_hook(hook); }

void Loop::add_app(AppWorker& app) {
  for (const Network network : kNetworks) app.show_station(network, context_->station(network));
  apps_.push_back(&app);
}

// Obeys what the app put in its ring before it spoke on the control socket, so that the two keep their order.
void Loop::catch_up(AppWorker& app) {
  for (std::uint32_t left = app.commands_waiting(); left != 0 && app.life() == AppWorker::Life::serving;) {
    const unsigned taken = serve_commands(app);
    left = taken == 0 ? 0 : left - std::min(left, taken);
  }
}

void Loop::retire_app(AppWorker& app, Duration linger) {
  if (std::ranges::find(apps_, &app) == apps_.end()) return;
  catch_up(app);
  if (app.life() == AppWorker::Life::expelled) {
    ++context_->counters[Counter::apps_expelled];
    linger = {};
  }
  app.leave(context_->now + linger);
}

unsigned Loop::wind_down(AppWorker& app) {
  if (app.life() != AppWorker::Life::leaving) return 0;
  const bool may_linger = context_->now < app.deadline();
  if (!may_linger) app.sessions.splice(app.lingering);

  unsigned ended = 0;
  // Each needs a frame, to tell its peer.
  for (; ended < kBurst && !app.sessions.empty() && context_->io.frame() != nullptr; ++ended) {
    Session& session = app.sessions.front();
    if (may_linger && session.stage == Stage::closing) {
      session.grant = 0;  // Nobody would read what came now, so it must not be acknowledged.
      List<Session, OfApp>::remove(session);
      app.lingering.push_back(session);
    } else {
      transports_->with(session.protocol, [&](auto& host) { fail(host, session, Status::aborted); });
    }
  }
  if (app.connections == 0 && app.sends_out() == 0) {
    std::erase(apps_, &app);
    app.set_gone();
    context_->outbox.alert_control();
  }
  return ended;
}

unsigned Loop::take_moved_sessions() {
  unsigned count = 0;
  for (ThreadRing<MovingSession>& sessions : links_.sessions_from) {
    count += sessions.drain(kBurst, [this](const MovingSession& moving) {
      const auto app = std::ranges::find(apps_, moving.app, &AppWorker::id);
      if (app == apps_.end()) return;
      transports_->with(moving.protocol, [&]<class E>(Host<E>& host) {
        if constexpr (E::kKeying == Keying::socket_pair) move_in(host, moving, **app);
      });
    });
  }
  return count;
}

bool Loop::open_endpoint(AppWorker& app, const EndpointSettings& settings) {
  Endpoint& endpoint = app.endpoint(settings.index);
  endpoint.protocol = settings.protocol;
  endpoint.tag = settings.tag;
  endpoint.socket = settings.socket;
  endpoint.options = settings.options;
  if (!facts(settings.protocol).connected) return app.open_quota(endpoint, settings.options.receive_window);
  endpoint.app = &app;
  return true;
}

void Loop::route_to_endpoint(AppWorker& app, std::uint32_t index) {
  Endpoint& endpoint = app.endpoint(index);
  context_->endpoint(endpoint.protocol, endpoint.socket) = &endpoint;
}

void Loop::close_endpoint(AppWorker& app, std::uint32_t index) {
  catch_up(app);
  Endpoint& endpoint = app.endpoint(index);
  if (endpoint.app == nullptr) return;
  Endpoint*& receiver = context_->endpoint(endpoint.protocol, endpoint.socket);
  if (receiver == &endpoint) receiver = nullptr;
  app.close_quota(endpoint);
}

unsigned Loop::abandon_shared_sessions() {
  unsigned ended = 0;
  transports_->for_each([&]<class E>(Host<E>& host) {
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
