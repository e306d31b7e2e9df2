// Takes back the buffers that apps have released, and tells the engines of the room.
#include "dataplane/worker/general_path.hpp"
#include "dataplane/worker/stages/stages.hpp"

namespace triplane {

[[gnu::flatten]] unsigned collect_releases(Context& context, Transports& transports) {
  unsigned work = 0;
  for (AppWorker* app : context.apps) {
    if (!app->attachment.serving()) [[unlikely]]
      continue;
    const std::uint32_t waiting = app->rx.releases_waiting();
    if (waiting != 0)
      work += app->rx.collect_releases(waiting, [&](RxQuota& quota) { notify_room(transports, quota); });
    if (!app->attachment.serving()) [[unlikely]]
      context.outbox.alert_control();
  }
  return work;
}

}  // namespace triplane
