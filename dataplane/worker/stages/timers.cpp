// Fires the timers that are due.
#include "dataplane/worker/stages/stages.hpp"
#include "dataplane/worker/transports.hpp"

namespace triplane {

unsigned fire_timers(Context& context, Transports& transports) {
  return context.wheel.run(tick_at(context.now), kBurst, [&](Session& session) {
    if (session.live) transports.with(session.protocol, [&](auto& host) { on_timer(host, host.state_of(session)); });
  });
}

}  // namespace triplane
