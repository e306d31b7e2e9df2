// What one worker sends to the other threads. It is published, and the receivers woken, once in each pass.
#pragma once

#include <vector>

#include "dataplane/fabric.hpp"

namespace triplane {

class Post {
 public:
  Post(Fabric& fabric, std::uint32_t worker) : fabric_(fabric), own_(fabric.workers[worker]) {
    for (WorkerLinks& to : fabric.workers) {
      outboxes_.push_back({&to.parcels_from[worker].writer(), &to.sessions_from[worker].writer(), &to.bell});
    }
  }

  // Each of these is false when the ring is full.
  [[nodiscard]] bool to_worker(std::uint32_t worker, const Parcel& parcel) {
    mark(worker);
    return put(*outboxes_[worker].parcels, parcel);
  }

  [[nodiscard]] bool to_worker(std::uint32_t worker, const MovingSession& session) {
    mark(worker);
    return put(*outboxes_[worker].sessions, session);
  }

  // What was merely seen takes only half the ring, so that a flood cannot keep sessions from their routes.
  bool to_control(const RouteNote& note) {
    RingWriter<RouteNote>& ring = own_.route_notes.writer();
    alert_control();
    return (!note.learned || ring.has_room(ring.capacity() / 2)) && put(ring, note);
  }

  [[nodiscard]] bool to_control(Bytes frame) {
    RingWriter<FrameCopy>& ring = own_.frames_for_node.writer();
    if (!ring.has_room()) return false;
    FrameCopy& copy = ring.claim();
    copy.size = static_cast<std::uint16_t>(frame.size());
    store_bytes(copy.bytes.data(), frame);
    alert_control();
    return true;
  }

  void alert_control() { control_due_ = true; }

  void publish() {
    for (; workers_due_ != 0; workers_due_ &= workers_due_ - 1) {
      const Outbox& outbox = outboxes_[std::countr_zero(workers_due_)];
      outbox.parcels->publish();
      outbox.sessions->publish();
      outbox.bell->ring();
    }
    if (std::exchange(control_due_, false)) [[unlikely]] {
      own_.frames_for_node.writer().publish();
      own_.route_notes.writer().publish();
      fabric_.control_bell.ring();
    }
  }

 private:
  struct Outbox {
    RingWriter<Parcel>* parcels;
    RingWriter<MovingSession>* sessions;
    Bell* bell;
  };

  template <class T>
  static bool put(RingWriter<T>& ring, const T& item) {
    if (!ring.has_room()) return false;
    ring.claim() = item;
    return true;
  }

  void mark(std::uint32_t worker) { workers_due_ |= 1ULL << worker; }

  Fabric& fabric_;
  WorkerLinks& own_;
  std::vector<Outbox> outboxes_;
  std::uint64_t workers_due_ = 0;
  bool control_due_ = false;
};

}  // namespace triplane
