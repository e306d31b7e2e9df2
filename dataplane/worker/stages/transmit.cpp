// Gives the port the frames of this pass, and the other threads what was written for them.
#include "dataplane/worker/context.hpp"
#include "dataplane/worker/stages/stages.hpp"

namespace triplane {

unsigned transmit_frames(Context& context) {
  const unsigned sent = context.io.finish(context.now);
  context.outbox.publish();
  return sent;
}

}  // namespace triplane
