// Shows each app its new events, and wakes those that sleep.
#include "dataplane/worker/context.hpp"
#include "dataplane/worker/stages/stages.hpp"

namespace triplane {

unsigned publish_events(Context& context) {
  unsigned work = 0;
  for (AppWorker* app : context.apps) work += app->events.publish() ? 1 : 0;
  return work;
}

}  // namespace triplane
