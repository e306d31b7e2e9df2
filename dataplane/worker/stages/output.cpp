// Lets each session that asked for it write its output, once, after packets, commands and timers.
#include "dataplane/worker/general_path.hpp"
#include "dataplane/worker/host/predicted.hpp"
#include "dataplane/worker/stages/stages.hpp"

namespace triplane {

namespace {

template <class E>
bool flush_predicted(Context& context, Session& session) {
  if constexpr (IsPredicted<E>) {
    static_assert(Predicts<E, PredictedHost<E>>);
    auto& entry = static_cast<typename Host<E>::Entry&>(session);
    PredictedHost<E> predicted(context);
    return is_routine<E>(entry) && Prediction<E>::flush(predicted, entry.state());
  }
  return false;
}

// Stops after a bounded number of sessions or frames, and returns how many sessions it served.
template <class E>
[[gnu::noinline, gnu::flatten]] unsigned run_deferred(Transports& transports) {
  Host<E>& host = transports.of<E>();
  const std::span<Session* const> waiting = host.deferred.first_run(kDeferredBudget);
  Context& context = host.context;
  PacketIo& io = context.io;
  io.set_budget(kDeferredBudget);
  auto next = waiting.begin();
  while (next != waiting.end()) {
    Session& session = **next++;
    session.deferred = false;
    if (flush_predicted<E>(context, session)) [[likely]]
      continue;
    serve_in_general(transports, session);
    if (io.is_over_budget()) break;
  }
  io.lift_budget();
  const auto served = static_cast<unsigned>(next - waiting.begin());
  host.deferred.forget_first(served);
  return served;
}

}  // namespace

unsigned write_output(Transports& transports) {
  unsigned work = 0;
  transports.for_each([&]<class E>(Host<E>& host) {
    if (!host.deferred.empty()) work += run_deferred<E>(transports);
  });
  return work;
}

}  // namespace triplane
