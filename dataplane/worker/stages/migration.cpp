#include "dataplane/worker/stages/migration.hpp"

#include "dataplane/worker/stages/stages.hpp"
#include "dataplane/worker/transports.hpp"

namespace triplane {

unsigned adopt_sessions(Context& context, Transports& transports) {
  if (context.steering.workers == 1) return 0;
  unsigned count = 0;
  for (ThreadRing<MovingSession>& sessions : context.rings.sessions_from) {
    count += sessions.drain(kBurst, [&](const MovingSession& moving) {
      const auto app = std::ranges::find(context.apps, moving.app, &AppWorker::id);
      if (app == context.apps.end()) return;
      transports.with(moving.protocol, [&]<class E>(Host<E>& host) {
        if constexpr (E::kKeying == Keying::socket_pair) move_in(host, moving, **app);
      });
    });
  }
  return count;
}

}  // namespace triplane
