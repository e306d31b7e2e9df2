#include "dataplane/apps/event_queue.hpp"

#include <sys/socket.h>

namespace triplane {

namespace {

// An event for every buffer and every send, and four for every connection, of which each holds two buffers or more.
std::uint32_t most_events(const QueuePairLayout& layout) { return 3 * layout.buffers + layout.send.total(); }

}  // namespace

EventQueue::EventQueue(QueuePairHeader& header, const QueuePairLayout& layout, int wake_socket, Attachment& attachment)
    : ring_(header.events.writer()),
      backlog_(most_events(layout)),
      app_asleep_(header.app_asleep),
      attachment_(attachment),
      wake_socket_(wake_socket) {}

void EventQueue::write(const Waiting& waiting) {
  ring_.claim() = waiting.event;
  if (waiting.event.has_peer()) new (&ring_.claim()) Address{waiting.peer};
}

// While there is a backlog the ring has no known room, which keeps events in order.
void EventQueue::post_late(Event event, Address peer) {
  if (backlog_.empty() && ring_.has_room(event.cells())) return write({event, peer});
  ring_.forget_room();
  if (backlog_.full()) attachment_.expel("it keeps asking and reads no answers");
  if (attachment_.serving()) backlog_.push({event, peer});
}

void EventQueue::drain_backlog() {
  while (!backlog_.empty() && ring_.has_room(backlog_.front().event.cells())) write(backlog_.pop());
  if (!backlog_.empty()) ring_.forget_room();
}

std::uint32_t EventQueue::waiting() const {
  std::uint32_t count = backlog_.size();
  for (std::uint32_t left = std::min(ring_.fill(), ring_.capacity()); left != 0; ++count) {
    left -= std::min(left, ring_.earlier(left).cells());
  }
  return count;
}

// A socket and not an eventfd: an app could make a shared eventfd block, but has no hold on our end of a socket.
void EventQueue::wake_app() const {
  if (!app_asleep_.claim_wake_up()) return;
  const char byte = 0;
  ::send(wake_socket_, &byte, 1, MSG_DONTWAIT | MSG_NOSIGNAL);
}

}  // namespace triplane
