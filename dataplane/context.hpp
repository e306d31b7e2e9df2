// What all of one worker's engines share.
#pragma once

#include "dataplane/post.hpp"
#include "dataplane/route_cache.hpp"
#include "dataplane/steering.hpp"
#include "dataplane/wire.hpp"
#include "dataplane/worker_settings.hpp"
#include "protocols/common/rate_limit.hpp"

namespace triplane {

struct Context {
  Context(const WorkerSettings& settings, Instant start)
      : now(start),
        worker(settings.index),
        steering(settings.steering),
        wire(*settings.port, *settings.fabric, worker, settings.pool, counters),
        post(*settings.fabric, worker),
        wheel(tick_at(start)) {}

  [[nodiscard]] Station& station(Network network) { return stations[static_cast<std::size_t>(network)]; }
  [[nodiscard]] RouteCache& routes(Network network) { return route_caches[static_cast<std::size_t>(network)]; }

  // The listener or port that takes what comes to this socket, or null.
  [[nodiscard]] Endpoint*& endpoint(Protocol protocol, std::uint16_t socket) {
    return endpoints[index_of(protocol) << 16 | socket];
  }

  void learn(Network network, NodeAddress node, const Route& route) {
    if (routes(network).saw(node, route, now)) post.to_control({.network = network, .node = node, .learned = route});
  }

  [[gnu::always_inline]] bool lend(Account& account, Bytes payload, const Event& event) {
    if (account.room() == 0 || !account.lane->lend(account, payload, event)) return false;
    ++counters[Counter::messages_delivered];
    counters[Counter::message_bytes_delivered] += payload.size();
    return true;
  }

  [[gnu::always_inline]] Status deliver_to_port(Protocol protocol, const Datagram& datagram) {
    Endpoint* port = endpoint(protocol, datagram.to_socket);
    if (port == nullptr) return Status::no_port;
    const Event event{
        .kind = EventKind::datagram,
        .flags = static_cast<std::uint8_t>(kEndOfMessage | (datagram.broadcast ? kBroadcast : 0)),
        .type = datagram.type,
        .peer = {datagram.from.node, datagram.from.network, datagram.from.socket, protocol},
    };
    return lend(*port, datagram.payload, event) ? Status::ok : Status::no_room;
  }

  void finish_send(Send& send, Status status) {
    ++counters[status == Status::ok ? Counter::sends_completed : Counter::sends_failed];
    send.lane->finish_send(send, status);
  }

  Instant now;
  std::uint32_t worker;
  Steering steering;
  std::array<Station, kNetworks.size()> stations;
  Counters counters;
  Wire wire;
  Post post;
  LazyArray<Endpoint*> endpoints{kProtocols.size() << 16};
  RateLimit stranger_replies{10'000, 2'000};
  std::array<RouteCache, kNetworks.size()> route_caches;
  TimerWheel<Session> wheel;
};

}  // namespace triplane
