#include "dataplane/worker/requests/reports.hpp"

#include <sched.h>

#include "dataplane/worker/stages/stages.hpp"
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

void take_snapshot(Loop& loop, WorkerSnapshot& snapshot) {
  snapshot.cpu = sched_getcpu();
  snapshot.counters = loop.context().counters;
  loop.transports().for_each([&]<class E>(Host<E>& host) {
    snapshot.tables[index_of(E::kProtocol)] = {host.table.size(), host.table.capacity(), host.held.in_use(),
                                               host.table.node()};
  });
  for (const AppWorker* app : loop.context().apps) snapshot.apps.push_back(app->snapshot());
  for (ThreadRing<HandoffFrame>& frames : loop.context().rings.frames_from) {
    snapshot.handoff_fill = std::max(snapshot.handoff_fill, frames.reader().available());
    snapshot.handoff_capacity = frames.reader().capacity();
  }
}

std::uint32_t list_sessions(Loop& loop, Protocol protocol, std::uint32_t from, std::vector<SessionRecord>& records) {
  // Empty places cost a twentieth of what a session does.
  constexpr std::uint32_t kPlaces = 8 * kListSlice;
  std::uint32_t next = 0;
  loop.transports().with(protocol, [&](auto& host) {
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

std::optional<SessionRecord> find_session(Loop& loop, AppWorker& app, const SessionRef& session) {
  catch_up(loop.transports(), app);
  std::optional<SessionRecord> record;
  loop.transports().with(session.protocol, [&](auto& host) {
    Session* found = &host.table.at_or_blank(session.place);
    if (!is_named_by(*found, app, static_cast<std::uint16_t>(session.generation))) found = nullptr;
    if (found != nullptr) record = record_of(host, *found);
  });
  return record;
}

}  // namespace triplane
