// What the loop tells about itself.
#include <sched.h>

#include "dataplane/worker/loop.hpp"
#include "dataplane/worker/stages/commands.hpp"
#include "dataplane/worker/transports.hpp"

namespace triplane {
namespace {

template <class E>
SessionRecord record_of(Host<E>& host, Session& session) {
  const SessionInfo info = describe(std::as_const(host.state_of(session)));
  const auto since = [&](Instant then) {
    return then == Instant{} || then > host.now() ? Duration{} : host.now() - then;
  };
  const NodeAddress us = host.station().address;
  return {.info = info,
          .local = {us.node, us.network, info.local_socket, E::kProtocol},
          .app = session.app != nullptr ? session.app->id() : AppId{},
          .worker = host.context.worker,
          .buffers_lent = session.lent,
          .bytes_received = session.bytes_received.value(),
          .bytes_acknowledged = session.bytes_acknowledged.value(),
          .since_heard = since(info.last_heard),
          .since_sent = since(info.last_sent)};
}

}  // namespace

void Loop::take_snapshot(WorkerSnapshot& snapshot) {
  snapshot.cpu = sched_getcpu();
  snapshot.counters = context_->counters;
  transports_->for_each([&]<class E>(Host<E>& host) {
    snapshot.tables[index_of(E::kProtocol)] = {host.table.size(), host.table.capacity(), host.held.in_use(),
                                               host.table.node()};
  });
  for (const AppWorker* app : apps_) {
    snapshot.apps.push_back({app->id(), app->connections, app->buffers(), app->buffers_lent(), app->buffers_set_aside(),
                             app->sends_out(), app->events_waiting(), app->node()});
  }
  for (ThreadRing<HandoffFrame>& frames : links_.frames_from) {
    snapshot.handoff_fill = std::max(snapshot.handoff_fill, frames.reader().available());
    snapshot.handoff_capacity = frames.reader().capacity();
  }
}

std::uint32_t Loop::list_sessions(Protocol protocol, std::uint32_t from, std::vector<SessionRecord>& records) {
  // Empty places cost a twentieth of what a session does.
  constexpr std::uint32_t kPlaces = 8 * kListSlice;
  std::uint32_t next = 0;
  transports_->with(protocol, [&](auto& host) {
    const std::uint32_t end = host.table.size() == 0 ? 0 : host.table.high_water();
    const std::size_t full = records.size() + kListSlice;
    std::uint32_t place = from;
    for (; place < std::min(end, from + kPlaces) && records.size() < full; ++place) {
      Session& session = *host.table.at(place);
      if (session.live) records.push_back(record_of(host, session));
    }
    next = place < end ? place : 0;
  });
  return next;
}

std::optional<SessionRecord> Loop::find_session(AppWorker& app, const SessionRef& session) {
  catch_up(app);
  std::optional<SessionRecord> record;
  transports_->with(session.protocol, [&](auto& host) {
    Session* found = named_session(host, app, session.place, static_cast<std::uint16_t>(session.generation));
    if (found != nullptr) record = record_of(host, *found);
  });
  return record;
}

}  // namespace triplane
