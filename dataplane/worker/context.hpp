// What all of one worker's engines share.
#pragma once

#include "dataplane/handoff/outbox.hpp"
#include "dataplane/sessions/affinity_table.hpp"
#include "dataplane/sessions/route_cache.hpp"
#include "dataplane/worker/packet_io.hpp"
#include "dataplane/worker/settings.hpp"
#include "protocols/common/rate_limit.hpp"

namespace triplane {

struct Context {
  Context(const WorkerSettings& settings, Instant start)
      : now(start),
        worker(settings.index),
        steering(settings.steering),
        affinity(settings.affinity),
        mac(settings.port->mac()),
        vlan(settings.port->vlan()),
        rings(settings.handoff->workers[worker]),
        io(*settings.port, *settings.handoff, worker, settings.pool, counters),
        outbox(*settings.handoff, worker),
        wheel(tick_at(start)) {}

  [[nodiscard]] Station& station(Network network) { return stations[static_cast<std::size_t>(network)]; }
  [[nodiscard]] RouteCache& routes(Network network) { return route_caches[static_cast<std::size_t>(network)]; }

  // The worker that has, or would have, the session with this key. The answer never changes.
  [[nodiscard]] std::uint32_t owner_of(Keying keying, const PeerKey& key) const {
    const std::uint32_t owner = affinity == nullptr ? AffinityTable::kByHash
                                                    : affinity->settle({key.network, key.node}, AffinityTable::kByHash);
    return owner != AffinityTable::kByHash ? owner : steering.worker_for_key(keying, key);
  }

  // The listener or port that takes what comes to this socket, or null.
  [[nodiscard]] Endpoint*& endpoint(Protocol protocol, std::uint16_t socket) {
    return endpoints[index_of(protocol) << 16 | socket];
  }

  [[gnu::noinline]] void learn(Network network, NodeAddress node, const Route& route) {
    if (routes(network).saw(node, route, now)) outbox.to_control({.network = network, .node = node, .learned = route});
  }

  // False if the app has no room. For `AtOnce`, see RxBuffers::lend_at_once.
  template <bool AtOnce = false>
  bool lend(RxQuota& quota, const Event& event, Bytes payload, const Address& peer = {}) {
    if (quota.lent == quota.allowance) return false;
    RxBuffers& rx = quota.app->rx;
    if (!(AtOnce ? rx.lend_at_once(quota, event, payload, peer) : rx.lend(quota, event, payload, peer))) return false;
    ++counters[Counter::messages_delivered];
    counters[Counter::message_bytes_delivered] += payload.size();
    return true;
  }

  template <bool AtOnce = false>
  Status deliver_to_port(Protocol protocol, const Datagram& datagram) {
    Endpoint* port = endpoint(protocol, datagram.to_socket);
    if (port == nullptr) return Status::no_port;
    const Event event{.kind = EventKind::datagram,
                      .flags = static_cast<std::uint8_t>(kEndOfMessage | (datagram.broadcast ? kBroadcast : 0)),
                      .type = datagram.type};
    const Address from{datagram.from.node, datagram.from.network, datagram.from.socket, protocol};
    return lend<AtOnce>(*port, event, datagram.payload, from) ? Status::ok : Status::no_room;
  }

  void finish_send(Send& send, Status status) {
    ++counters[status == Status::ok ? Counter::sends_completed : Counter::sends_failed];
    send.owner->finish(send, status);
  }

  Instant now;
  std::uint32_t worker;
  Steering steering;
  AffinityTable* affinity;
  Mac mac;
  std::uint16_t vlan;
  bool rerouting = false;  // Some engine's RouteSweep is not done.
  WorkerRings& rings;
  std::vector<AppWorker*> apps;
  std::array<Station, kNetworks.size()> stations;
  Counters counters;
  PacketIo io;
  Outbox outbox;
  LazyArray<Endpoint*> endpoints{kProtocols.size() << 16};
  RateLimit stranger_replies{10'000, 2'000};
  std::array<RouteCache, kNetworks.size()> route_caches;
  TimerWheel<Session> wheel;
};

// Being cold, it tells the compiler that every check which leads here usually passes.
[[gnu::cold, gnu::noinline]] inline void count_drop(Context& context, Drop reason) { ++context.counters[reason]; }

}  // namespace triplane
