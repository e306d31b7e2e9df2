// Everything that threads of the dataplane share: single-producer rings between them, and a doorbell to wake each.
#pragma once

#include <sys/eventfd.h>

#include <deque>

#include "dataplane/apps/app_worker.hpp"
#include "protocols/common/ethernet.hpp"

struct rte_mbuf;

namespace triplane {

// A ring between two threads of one process.
template <class T>
class ThreadRing {
 public:
  explicit ThreadRing(std::uint32_t capacity)
      : slots_(capacity), writer_(cursors_, {slots_.data(), capacity}), reader_(cursors_, {slots_.data(), capacity}) {}

  [[nodiscard]] RingWriter<T>& writer() { return writer_; }
  [[nodiscard]] RingReader<T>& reader() { return reader_; }

  // Shows up to `budget` items to `handle`, in place, and returns how many.
  template <class Handle>
  unsigned drain(unsigned budget, Handle&& handle) {
    const std::uint32_t count = std::min(budget, reader_.available());
    if (count == 0) return 0;
    for (std::uint32_t i = 0; i < count; ++i, reader_.skip()) handle(reader_.peek());
    reader_.finish();
    return count;
  }

 private:
  RingCursors cursors_{};
  LazyArray<T> slots_;
  alignas(kSharingDistance) RingWriter<T> writer_;
  alignas(kSharingDistance) RingReader<T> reader_;
};

// Wakes a thread that waits on `descriptor`, edge-triggered, with a system call only if it has said that it sleeps.
class Doorbell {
 public:
  [[nodiscard]] int descriptor() const { return event_.get(); }
  [[nodiscard]] SleepFlag& sleeper() { return sleeper_; }

  void ring() {
    if (sleeper_.claim_wake_up()) eventfd_write(event_.get(), 1);
  }

 private:
  SleepFlag sleeper_{};
  Descriptor event_{checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "cannot create an eventfd")};
};

// How far a frame has come.
enum class Origin : std::uint8_t {
  port,
  node,     // It has passed the link's checks, or we wrote it.
  by_peer,  // Its connection ID has been tried too.
};

// A frame on its way to the worker that owns it.
struct HandoffFrame {
  rte_mbuf* frame;
  Origin origin;
};

// An opening session on its way to the worker that owns its new socket pair.
struct MovingSession {
  Protocol protocol;
  AppId app;
  Tag tag;
  PeerKey key;
  std::uint16_t id;
  std::uint16_t wanted;
  std::uint8_t moves;
  AppPhase app_phase;
  std::array<std::uint8_t, kMaxStateSize> state;
};

// A session, as another thread may name it.
struct SessionRef {
  Protocol protocol;
  std::uint32_t place;
  std::uint32_t generation;
};

// From a worker: a route that it saw, or one that a session wants.
struct RouteMessage {
  Network network;
  NodeAddress node;
  std::optional<Route> learned;
  bool afresh;
  SessionRef session;
  // In place of a session, a connect that waits to see which queue the node answers on.
  AppId caller{};
  Tag call{};
};

// A copy, so that the control thread never holds a packet buffer.
struct FrameCopy {
  std::uint16_t size;
  std::array<std::uint8_t, kMaxFrame + kVlanTag> bytes;
};

struct WorkerRings {
  WorkerRings(std::uint32_t workers, std::uint32_t handoff_ring) {
    for (std::uint32_t from = 0; from < workers; ++from) {
      frames_from.emplace_back(handoff_ring);
      sessions_from.emplace_back(256);
    }
  }

  Doorbell doorbell;
  std::deque<ThreadRing<HandoffFrame>> frames_from;
  std::deque<ThreadRing<MovingSession>> sessions_from;
  ThreadRing<rte_mbuf*> relay{1024};  // What it sends, if it has no transmit queue of its own.
  ThreadRing<FrameCopy> frames_for_node{512};
  ThreadRing<RouteMessage> route_messages{4096};
};

struct HandoffRings {
  HandoffRings(std::uint32_t worker_count, std::uint32_t handoff_ring) {
    for (std::uint32_t i = 0; i < worker_count; ++i) workers.emplace_back(worker_count, handoff_ring);
  }

  std::deque<WorkerRings> workers;
  Doorbell control_doorbell;
};

}  // namespace triplane
