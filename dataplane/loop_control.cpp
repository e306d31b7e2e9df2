// What the loop does between passes and off the packet path: set-up, sleep, routes, lanes and endpoints.
#include "dataplane/clock.hpp"
#include "dataplane/deferred_work.hpp"
#include "dataplane/loop.hpp"
#include "dataplane/transports.hpp"

namespace triplane {

Loop::Loop(const WorkerSettings& settings)
    : clock_(std::make_unique<CycleClock>()),
      context_(std::make_unique<Context>(settings, clock_->now())),
      transports_(std::make_unique<Transports>(*context_, settings)),
      links_(settings.fabric->workers[settings.index]),
      mac_(settings.port->mac()),
      vlan_(settings.port->vlan()) {}

Loop::~Loop() = default;

Instant Loop::now() const { return clock_->now(); }

Duration Loop::quiet_time() const { return Millis(context_->wheel.quiet_ticks()); }

const std::vector<std::uint16_t>& Loop::receive_queues() const { return context_->wire.receive_queues(); }

void Loop::announce_sleep() {
  links_.bell.sleeper().announce();
  for (Lane* lane : lanes_) lane->announce_sleep();
}

void Loop::withdraw_sleep(bool slept) {
  links_.bell.sleeper().withdraw();
  for (Lane* lane : lanes_) lane->withdraw_sleep();
  if (slept) ++context_->counters[Counter::sleeps];
}

void Loop::free_frames() { context_->wire.clear(); }

void Loop::set_station(Network network, const Station& station) {
  context_->station(network) = station;
  forget_routes(network);
  for (Lane* lane : lanes_) lane->show_station(network, station);
}

void Loop::forget_routes(Network network) { context_->routes(network).clear(); }

void Loop::answer_route(const RouteNote& question, const std::optional<Route>& route) {
  if (route) context_->routes(question.network).store(question.node, *route, context_->now);
  transports_->with(question.session.protocol, [&](auto& host) {
    Session& session = *host.table.at(question.session.place);
    if (session.live && session.generation == question.session.generation) give_route(host, session, route);
  });
}

void Loop::transmit(Bytes frame) {
  std::uint8_t* room = context_->wire.frame();
  if (room == nullptr || frame.size() > kMaxFrame) {
    ++context_->counters[room == nullptr ? Drop::no_mbuf : Drop::oversize];
    return;
  }
  store_bytes(room, frame);
  context_->wire.transmit(frame.size());
}

void Loop::set_tap(Tap* tap) { context_->wire.set_tap(tap); }

void Loop::add_lane(Lane& lane) {
  for (const Network network : kNetworks) lane.show_station(network, context_->station(network));
  lanes_.push_back(&lane);
}

// Obeys what the app put in its ring before it spoke on the control socket, so that the two keep their order.
void Loop::catch_up(Lane& lane) {
  for (std::uint32_t left = lane.commands_waiting(); left != 0 && lane.life() == Lane::Life::serving;) {
    const unsigned taken = serve_commands(lane);
    left = taken == 0 ? 0 : left - std::min(left, taken);
  }
}

void Loop::retire_lane(Lane& lane, Duration linger) {
  if (std::ranges::find(lanes_, &lane) == lanes_.end()) return;
  catch_up(lane);
  if (lane.life() == Lane::Life::expelled) {
    ++context_->counters[Counter::apps_expelled];
    linger = {};
  }
  lane.leave(context_->now + linger);
}

unsigned Loop::wind_down(Lane& lane) {
  if (lane.life() != Lane::Life::leaving) return 0;
  const bool may_linger = context_->now < lane.deadline();
  if (!may_linger) lane.sessions.splice(lane.lingering);

  unsigned ended = 0;
  // Each needs a frame, to tell its peer.
  for (; ended < kBurst && !lane.sessions.empty() && context_->wire.frame() != nullptr; ++ended) {
    Session& session = lane.sessions.front();
    if (may_linger && session.stage == Stage::closing) {
      session.grant = 0;  // Nobody would read what came now, so it must not be acknowledged.
      List<Session, OfLane>::remove(session);
      lane.lingering.push_back(session);
    } else {
      transports_->with(session.protocol, [&](auto& host) { fail(host, session, Status::aborted); });
    }
  }
  if (lane.connections == 0 && lane.sends_out() == 0) {
    std::erase(lanes_, &lane);
    lane.set_gone();
    context_->post.alert_control();
  }
  return ended;
}

unsigned Loop::take_moved_sessions() {
  unsigned count = 0;
  for (Channel<MovingSession>& sessions : links_.sessions_from) {
    count += sessions.drain(kBurst, [this](const MovingSession& moving) {
      const auto lane = std::ranges::find(lanes_, moving.app, &Lane::app);
      if (lane == lanes_.end()) return;
      transports_->with(moving.protocol, [&]<class E>(Host<E>& host) {
        if constexpr (E::kKeying == Keying::socket_pair) move_in(host, moving, **lane);
      });
    });
  }
  return count;
}

bool Loop::open_endpoint(Lane& lane, const EndpointSettings& settings) {
  Endpoint& endpoint = lane.endpoint(settings.index);
  endpoint.protocol = settings.protocol;
  endpoint.tag = settings.tag;
  endpoint.socket = settings.socket;
  endpoint.options = settings.options;
  if (!facts(settings.protocol).connected) return lane.open_account(endpoint, settings.options.receive_window);
  endpoint.lane = &lane;
  return true;
}

void Loop::route_to_endpoint(Lane& lane, std::uint32_t index) {
  Endpoint& endpoint = lane.endpoint(index);
  context_->endpoint(endpoint.protocol, endpoint.socket) = &endpoint;
}

void Loop::close_endpoint(Lane& lane, std::uint32_t index) {
  catch_up(lane);
  Endpoint& endpoint = lane.endpoint(index);
  if (endpoint.lane == nullptr) return;
  Endpoint*& receiver = context_->endpoint(endpoint.protocol, endpoint.socket);
  if (receiver == &endpoint) receiver = nullptr;
  lane.close_account(endpoint);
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
