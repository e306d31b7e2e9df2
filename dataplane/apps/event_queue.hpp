// A worker's events for one app. One that does not fit the ring waits in private memory, so none is ever lost.
#pragma once

#include <new>
#include <utility>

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
    Event& cell = ring_.claim_known();
    if (event.has_peer()) new (&ring_.claim_known()) Address{peer.node, peer.network, peer.socket, peer.protocol};
    event.store_at(cell);
  }

  void post(const Event& event, const Address& peer = {}) {
    has_room_for(event) ? post_at_once(event, peer) : post_late(event, peer);
  }

  // Before a burst: if there have been events since the last, more are likely. Their lines cross fastest together.
  void prefetch_for(std::uint32_t frames) {
    if (recent_ != 0) ring_.prefetch(std::min(std::exchange(recent_, 0) + frames / 2, 2 * frames));
  }

  // While the app is this far behind, nothing that a peer can repeat without limit is posted.
  [[nodiscard]] bool backlogged() const { return !backlog_.empty(); }

  // Shows the app its events, and wakes it if it sleeps with any unread. True if there were new ones.
  bool publish() {
    if (!backlog_.empty()) [[unlikely]]
      drain_backlog();
    const std::uint32_t count = ring_.publish();
    recent_ += count;
    if (app_asleep_.announced() && ring_.fill() != 0) [[unlikely]]
      wake_app();
    return count != 0;
  }

  [[nodiscard]] std::uint32_t waiting() const;

 private:
  struct Waiting {
    Event event;
    Address peer;
  };

  [[gnu::cold, gnu::noinline]] void post_late(Event event, Address peer);
  void write(const Waiting& waiting);
  [[gnu::cold]] void drain_backlog();
  [[gnu::cold]] void wake_app() const;

  RingWriter<Event> ring_;
  Fifo<Waiting> backlog_;
  SleepFlag& app_asleep_;
  Attachment& attachment_;
  int wake_socket_;
  std::uint32_t recent_ = 0;  // Cells that were published since the last burst.
};

}  // namespace triplane
