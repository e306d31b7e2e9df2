// Ends the sessions of apps that have gone.
#include "dataplane/worker/stages/stages.hpp"
#include "dataplane/worker/transports.hpp"

namespace triplane {

namespace {

unsigned wind_down(Context& context, Transports& transports, AppWorker& app) {
  const bool may_linger = context.now < app.attachment.deadline();
  if (!may_linger) app.sessions.splice(app.lingering);

  unsigned ended = 0;
  // Each needs a frame, to tell its peer.
  for (; ended < kBurst && !app.sessions.empty() && context.io.frame() != nullptr; ++ended) {
    Session& session = app.sessions.front();
    if (may_linger && session.app_phase == AppPhase::closing) {
      session.grant = 0;  // Nobody would read what came now, so it must not be acknowledged.
      session.routine = false;
      List<Session, OfApp>::remove(session);
      app.lingering.push_back(session);
    } else {
      transports.with(session.protocol, [&](auto& host) { fail(host, session, Status::aborted); });
    }
  }
  if (app.connections == 0 && app.tx.in_flight() == 0) {
    std::erase(context.apps, &app);
    app.attachment.set_gone();
    context.outbox.alert_control();
  }
  return ended;
}

}  // namespace

unsigned detach_apps(Context& context, Transports& transports) {
  unsigned work = 0;
  // Backwards, because an app that has wound down leaves the list.
  for (std::size_t i = context.apps.size(); i-- != 0;) {
    AppWorker& app = *context.apps[i];
    if (app.attachment.life() == Attachment::Life::leaving) [[unlikely]]
      work += wind_down(context, transports, app);
  }
  return work;
}

}  // namespace triplane
