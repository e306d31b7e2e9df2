#include "dataplane/apps/app_worker.hpp"

#include <sys/eventfd.h>

#include "mempool/numa.hpp"

namespace triplane {

namespace {

QueuePairHeader& header_of(const AppWorkerSettings& settings) {
  return *reinterpret_cast<QueuePairHeader*>(settings.memory);
}

}  // namespace

AppWorker::AppWorker(const AppWorkerSettings& settings)
    : commands(header_of(settings).commands.reader()),
      events(header_of(settings), settings.layout, settings.wake_socket, attachment),
      rx(settings.memory, settings.layout, settings.node, events, attachment),
      tx(settings.memory, settings.layout.send, settings.node, events, attachment),
      header_(header_of(settings)),
      endpoints_(kMaxEndpoints),
      id_(settings.app),
      process_(settings.process),
      node_(node_of_memory(settings.memory)),
      doorbell_(checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "cannot create a doorbell")) {}

void AppWorker::show_resets(const Session& session) {
  header_.resets[index_of(session.tag)].store(session.resets, std::memory_order_relaxed);
}

void AppWorker::announce_sleep() {
  header_.worker_asleep.announce();
  if (events.backlogged()) header_.worker_awaits_room.announce();
}

void AppWorker::withdraw_sleep() {
  header_.worker_asleep.withdraw();
  header_.worker_awaits_room.withdraw();
}

void AppWorker::show_station(Network network, const Station& station) {
  const auto index = static_cast<std::size_t>(network);
  header_.local_networks[index].store(station.address.network, std::memory_order_relaxed);
  header_.local_nodes[index].store(station.address.node, std::memory_order_relaxed);
}

AppSnapshot AppWorker::snapshot() const {
  return {id_, connections, rx.capacity(), rx.lent(), rx.set_aside(), tx.in_flight(), events.waiting(), node_};
}

}  // namespace triplane
