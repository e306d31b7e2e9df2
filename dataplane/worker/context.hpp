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

  void wake_by(Session& session, Instant time) {
    // Nearly always an earlier timer is armed already. None is armed so far ahead that 32 bits of microseconds wrap.
    const std::uint32_t spare =
        static_cast<std::uint32_t>(time.time_since_epoch().count()) - session.due.value() * 1000;
    if (!session.armed || static_cast<std::int32_t>(spare) < 0 || time < now) [[unlikely]]
      arm(session, time);
  }

  [[gnu::noinline]] void arm(Session& session, Instant time) {
    if (time != kNever) wheel.arm_by(session, tick_at(std::clamp(time, now, now + 30min) + 999us));
  }

  // False if the app has no room.
  bool lend(RxQuota& quota, const Event& event, Bytes payload, const Address& peer = {}) {
    if (quota.lent == quota.allowance || !quota.app->rx.lend(quota, event, payload, peer)) return false;
    count_delivery(payload);
    return true;
  }

  void count_delivery(Bytes payload) {
    ++counters[Counter::messages_delivered];
    counters[Counter::message_bytes_delivered] += payload.size();
  }

  [[nodiscard]] static Event event_for(const Session& session, Marks marks) {
    return {.kind = EventKind::data,
            .flags = marks.end_of_message ? kEndOfMessage : std::uint8_t{},
            .type = marks.type,
            .code = session.resets};
  }

  [[nodiscard]] static Event event_for(const Datagram& datagram) {
    return {.kind = EventKind::datagram,
            .flags = static_cast<std::uint8_t>(kEndOfMessage | (datagram.broadcast ? kBroadcast : 0)),
            .type = datagram.type};
  }

  Status deliver_to_port(Protocol protocol, const Datagram& datagram) {
    Endpoint* port = endpoint(protocol, datagram.to_socket);
    if (port == nullptr) return Status::no_port;
    const Address from{datagram.from.node, datagram.from.network, datagram.from.socket, protocol};
    return lend(*port, event_for(datagram), datagram.payload, from) ? Status::ok : Status::no_room;
  }

  void complete(Session& session, Chunk& chunk, Status status) {
    session.bytes_acknowledged.add(status == Status::ok ? chunk.size : chunk.acknowledged);
    finish_send(static_cast<Send&>(chunk), status);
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
