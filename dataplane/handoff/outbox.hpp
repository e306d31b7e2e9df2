// What one worker sends to the other threads. It is published, and the receivers woken, once in each pass.
#pragma once

#include <vector>

#include "dataplane/handoff/rings.hpp"

namespace triplane {

class Outbox {
 public:
  Outbox(HandoffRings& handoff, std::uint32_t worker) : handoff_(handoff), own_(handoff.workers[worker]) {
    for (WorkerRings& to : handoff.workers) {
      targets_.push_back({&to.frames_from[worker].writer(), &to.sessions_from[worker].writer(), &to.doorbell});
    }
  }

  // Each of these is false when the ring is full.
  [[nodiscard]] bool to_worker(std::uint32_t worker, const HandoffFrame& handed) {
    mark(worker);
    return put(*targets_[worker].frames, handed);
  }

  [[nodiscard]] bool to_worker(std::uint32_t worker, const MovingSession& session) {
    mark(worker);
    return put(*targets_[worker].sessions, session);
  }

  // What was merely seen takes only half the ring, so that a flood cannot keep sessions from their routes.
  bool to_control(const RouteMessage& note) {
    RingWriter<RouteMessage>& ring = own_.route_messages.writer();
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
      const Target& target = targets_[std::countr_zero(workers_due_)];
      target.frames->publish();
      target.sessions->publish();
      target.doorbell->ring();
    }
    if (std::exchange(control_due_, false)) [[unlikely]] {
      own_.frames_for_node.writer().publish();
      own_.route_messages.writer().publish();
      handoff_.control_doorbell.ring();
    }
  }

 private:
  struct Target {
    RingWriter<HandoffFrame>* frames;
    RingWriter<MovingSession>* sessions;
    Doorbell* doorbell;
  };

  template <class T>
  static bool put(RingWriter<T>& ring, const T& item) {
    if (!ring.has_room()) return false;
    ring.claim() = item;
    return true;
  }

  void mark(std::uint32_t worker) { workers_due_ |= 1ULL << worker; }

  HandoffRings& handoff_;
  WorkerRings& own_;
  std::vector<Target> targets_;
  std::uint64_t workers_due_ = 0;
  bool control_due_ = false;
};

}  // namespace triplane
