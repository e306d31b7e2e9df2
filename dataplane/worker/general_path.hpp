// What the stages do with all that is not predicted. It is compiled apart, so that it weighs nothing on their loops.
#pragma once

#include "dataplane/worker/transports.hpp"

namespace triplane {

template <class E>
[[nodiscard, gnu::cold, gnu::noinline]] bool becomes_routine(typename Host<E>::Entry& entry) {
  Session& session = entry;
  return session.routine = session.live && !session.wants_route && session.grant == Session::kNoGrantNeeded &&
                           Prediction<E>::is_routine(entry.state());
}

// Whether the session may take the predicted path.
template <class E>
[[nodiscard]] bool is_routine(typename Host<E>::Entry& entry) {
  if (entry.head().routine) [[likely]]
    return true;
  return becomes_routine<E>(entry);
}

// Takes the frame over.
void receive_in_general(Context& context, Transports& transports, rte_mbuf* frame, Origin origin);
// Any further cells of the command are still in the app's ring.
void execute_in_general(Transports& transports, AppWorker& app, const Command& command);
// Moves the session, finds its route, writes its output or frees it, whichever is due.
void serve_in_general(Transports& transports, Session& session);
void notify_room(Transports& transports, RxQuota& quota);

}  // namespace triplane
