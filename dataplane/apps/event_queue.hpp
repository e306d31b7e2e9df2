// A worker's events for one app. One that does not fit the ring waits in private memory, so none is ever lost.
#pragma once

#include <new>

#include "dataplane/apps/attachment.hpp"
#include "mempool/region_layout.hpp"

namespace triplane {

class EventQueue {
 public:
  // `wake_socket` is written to wake the app.
  EventQueue(QueuePairHeader& header, const QueuePairLayout& layout, int wake_socket, Attachment& attachment);

  // `peer` is for the kinds that have one.
  [[gnu::always_inline]] void post(const Event& event, const Address& peer = {}) {
    if (!ring_.has_known_room(event.cells())) [[unlikely]]
      return post_late(event, peer);
    write(event, peer);
  }

  // While the app is this far behind, nothing that a peer can repeat without limit is posted.
  [[nodiscard]] bool backlogged() const { return !backlog_.empty(); }

  // Shows the app its events, and wakes it if it sleeps with any unread. True if there were new ones.
  bool publish() {
    if (!backlog_.empty()) [[unlikely]]
      drain_backlog();
    const bool any = ring_.publish();
    if (app_asleep_.announced() && ring_.fill() != 0) [[unlikely]]
      wake_app();
    return any;
  }

  [[nodiscard]] std::uint32_t waiting() const;

 private:
  struct Waiting {
    Event event;
    Address peer;
  };

  // Field by field: a wide copy of what was just put together would wait for its narrow stores.
  [[gnu::always_inline]] void write(const Event& event, const Address& peer) {
    ring_.claim() = {event.kind, event.flags, event.type, event.status, event.tag, event.value, event.size, event.code};
    if (event.has_peer()) new (&ring_.claim()) Address{peer.node, peer.network, peer.socket, peer.protocol};
  }

  [[gnu::cold]] void post_late(Event event, Address peer);
  [[gnu::cold]] void drain_backlog();
  [[gnu::cold]] void wake_app() const;

  RingWriter<Event> ring_;
  Fifo<Waiting> backlog_;
  SleepFlag& app_asleep_;
  Attachment& attachment_;
  int wake_socket_;
};

}  // namespace triplane
