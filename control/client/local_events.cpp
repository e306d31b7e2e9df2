// Events that the library makes itself, and the slower form of polling that is used while there may be any.
#include <poll.h>

#include "control/client/app.hpp"

namespace triplane::client {

// It counts as a send that is still out, so that TP_EVENT_CLOSED waits for it.
void App::queue_event(Record& record, const tp_event& event, std::optional<Name> name) {
  local_events_.push_back({&record, event, std::move(name)});
  ++record.sends;
  flags_.fetch_or(kLocalEvents);
}

std::size_t App::read_local_events(std::byte* events, std::size_t event_size, std::size_t capacity) {
  read_lookups();
  std::size_t count = 0;
  for (; !local_events_.empty() && count < capacity; local_events_.pop_front()) {
    auto& [record, event, name] = local_events_.front();
    event.handle = record->handle();
    event.context = record->context;
    if (name) {
      LentName& lent = lent_names_.emplace_back(LentName{std::move(*name), {}});
      lent.view = {sizeof lent.view, lent.name.object.c_str(), lent.name.type.c_str(), lent.name.zone.c_str()};
      event.data = &lent.view;
    }
    std::byte* place = events + count++ * event_size;
    std::memset(place, 0, event_size);
    std::memcpy(place, &event, std::min(event_size, sizeof event));
    if (--record->sends == 0 && record->state == HandleState::ended) closed_.push_back(record);
  }
  return count;
}

Result<std::size_t> App::poll_slowly(std::byte* events, std::size_t event_size, std::size_t capacity, int timeout_ms) {
  if (!owned()) return tl::unexpected(Status::forked);
  lent_names_.clear();
  if (lookups_.empty() && early_.empty() && local_events_.empty()) {
    flags_.fetch_and(static_cast<std::uint8_t>(~kLocalEvents));
    return poll(events, event_size, capacity, timeout_ms);
  }

  if (batching_) flush();
  for (const auto deadline = ControlChannel::deadline_in(timeout_ms);;) {
    if (const std::size_t count = read_local_events(events, event_size, capacity)) return count;
    const auto polled = poll(events, event_size, capacity, 0);
    retry_early_sends();
    if (polled != 0U) return polled;
    // The daemon wakes us after each reply, so look again once the wake socket has been emptied.
    const bool idle = timeout_ms == 0 || prepare_to_wait();
    if (const std::size_t count = read_local_events(events, event_size, capacity)) return count;
    if (!idle || !closed_.empty()) continue;
    if (!wait_until(deadline)) return 0;
    if (!owned()) return tl::unexpected(Status::forked);
  }
}

// False when the time is up or a signal came.
bool App::wait_until(ControlChannel::Deadline deadline) const {
  const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - std::chrono::steady_clock::now());
  pollfd socket{wake_socket_.get(), POLLIN, 0};
  const bool for_ever = deadline == ControlChannel::Deadline::max();
  return left > 0ms && ::poll(&socket, 1, for_ever ? -1 : static_cast<int>(left.count())) > 0;
}

// Only the daemon can write to the wake socket.
void App::wake_self() {
  if (has_descriptor_) channel_.send({.call = Call::wake});
}

int App::descriptor() {
  if (!std::exchange(has_descriptor_, true)) {
    const bool idle = prepare_to_wait();
    read_lookups();
    if (!idle || !closed_.empty() || !local_events_.empty()) wake_self();
  }
  return wake_socket_.get();
}

}  // namespace triplane::client
