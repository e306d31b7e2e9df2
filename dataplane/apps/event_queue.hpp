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

  // Whether `post_at_once` may be called for the event.
  [[nodiscard]] bool has_room_for(const Event& event) const { return ring_.has_known_room(event.cells()); }

  // `peer` is for the kinds that have one.
  void post_at_once(const Event& event, const Address& peer = {}) {
    Event& cell = ring_.claim();
    if (event.has_peer()) new (&ring_.claim()) Address{peer.node, peer.network, peer.socket, peer.protocol};
    event.store_at(cell);
  }

  void post(const Event& event, const Address& peer = {}) {
    has_room_for(event) ? post_at_once(event, peer) : post_late(event, peer);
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

  [[gnu::cold, gnu::noinline]] void post_late(Event event, Address peer);
  [[gnu::cold]] void drain_backlog();
  [[gnu::cold]] void wake_app() const;

  RingWriter<Event> ring_;
  Fifo<Waiting> backlog_;
  SleepFlag& app_asleep_;
  Attachment& attachment_;
  int wake_socket_;
};

}  // namespace triplane
