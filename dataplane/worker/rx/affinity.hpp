// Learns from a received frame which worker its sender's connections should be born on.
#pragma once

#include "dataplane/worker/context.hpp"

namespace triplane {

// The frame has passed its network's checks, and came to one of this worker's own queues.
void learn_affinity(Context& context, Bytes frame);

inline void note_arrival(Context& context, const rte_mbuf* frame, Origin origin) {
  if (context.affinity != nullptr && origin == Origin::port) learn_affinity(context, bytes_of(frame));
}

}  // namespace triplane
