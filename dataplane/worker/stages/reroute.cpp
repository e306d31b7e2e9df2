// After a network's routes have changed, finds each of its sessions its route again.
#include "dataplane/worker/stages/stages.hpp"
#include "dataplane/worker/transports.hpp"

namespace triplane {

namespace {

constexpr std::uint32_t kPlacesPerPass = 4 * kBurst;

template <class E>
[[gnu::noinline]] void reroute_next(Host<E>& host) {
  const std::uint32_t places = host.table.size() == 0 ? 0 : host.table.high_water();
  for (auto [place, end] = host.route_sweep.take(kPlacesPerPass, places); place < end; ++place) {
    Session& session = *host.table.at(place);
    if (!session.live || session.wants_route) continue;
    const SessionInfo info = describe(std::as_const(host.state_of(session)));
    if (info.phase != SessionPhase::closed) host.resolve(host.state_of(session), info.remote.node_address(), false);
  }
}

}  // namespace

unsigned reroute_sessions(Context& context, Transports& transports) {
  if (!context.rerouting) [[likely]]
    return 0;
  context.rerouting = false;
  transports.for_each([&]<class E>(Host<E>& host) {
    if (!host.route_sweep.done()) reroute_next(host);
    if (!host.route_sweep.done()) context.rerouting = true;
  });
  return 1;
}

}  // namespace triplane
