#include "tests/simulation/foreign/link.hpp"

namespace triplane::simulation {

void Link::offer(test::Buffer frame, Instant now) {
  while (!queue_.empty() && queue_.front() <= now) queue_.pop_front();
  if (queue_.size() >= model.queue) return;
  free_at_ = std::max<Precise>(free_at_, now) + model.time_on_wire(frame.size());
  queue_.push_back(free_at_);
  if (random_.percent(model.loss)) return;
  const Instant arrival = std::chrono::ceil<Duration>(free_at_) + model.delay;
  if (random_.percent(model.duplication)) arrivals_.emplace(arrival + random_.up_to(model.lateness), frame);
  arrivals_.emplace(arrival, std::move(frame));
}

}  // namespace triplane::simulation
