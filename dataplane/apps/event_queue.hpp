// A worker's events for one app. One that does not fit the ring waits in private memory, so none is ever lost.
#pragma once

#include "dataplane/apps/attachment.hpp"
#include "mempool/region_layout.hpp"

namespace triplane {

class EventQueue {
 public:
  // `wake_socket` is written to wake the app.
  EventQueue(QueuePairHeader& header, const QueuePairLayout& layout, int wake_socket, Attachment& attachment);

  // A blank event, to be filled in place: one that was copied would have to wait for the stores of its fields.
  [[gnu::always_inline]] Event& post(EventKind kind) {
    Event& event = __builtin_expect(ring_.has_known_room(), true) ? ring_.claim() : claim_late();
    std::memset(static_cast<void*>(&event), 0, sizeof event);
    event.kind = kind;
    return event;
  }

  void post(const Event& event) { post(event.kind) = event; }

  // While the app is this far behind, nothing that a peer can repeat without limit is posted.
  [[nodiscard]] bool backlogged() const { return !backlog_.empty(); }

  // Shows the app its events, and wakes it if it sleeps. True if there were any.
  bool publish() {
    if (!backlog_.empty()) [[unlikely]]
      drain_backlog();
    if (!ring_.publish()) return false;
    if (app_asleep_.claim_wake_up()) [[unlikely]]
      wake_app();
    return true;
  }

  [[nodiscard]] std::uint32_t waiting() const { return ring_.fill() + backlog_.size(); }

 private:
  [[gnu::cold]] Event& claim_late();
  [[gnu::cold]] void drain_backlog();
  [[gnu::cold]] void wake_app() const;

  RingWriter<Event> ring_;
  Fifo<Event> backlog_;
  SleepFlag& app_asleep_;
  Attachment& attachment_;
  int wake_socket_;
  Event unread_;  // Where events go once nobody will read them.
};

}  // namespace triplane
