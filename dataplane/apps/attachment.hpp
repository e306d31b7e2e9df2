// Whether a worker still serves an app. The worker moves it forward, and the control thread watches.
#pragma once

#include <atomic>
#include <cstdint>

#include "protocols/common/time.hpp"

namespace triplane {

class Attachment {
 public:
  enum class Life : std::uint8_t { serving, expelled, leaving, gone };

  // Stops listening to an app that broke the rules. Returns 0, the count of work done.
  [[gnu::cold]] unsigned expel(const char* offence) {
    if (serving()) {
      offence_ = offence;
      life_.store(Life::expelled, std::memory_order_release);
    }
    return 0;
  }

  // The app has gone. Connections that it closed may go on until the deadline.
  void leave(Instant deadline) {
    deadline_ = deadline;
    life_.store(Life::leaving, std::memory_order_release);
  }

  void set_gone() { life_.store(Life::gone, std::memory_order_release); }

  // How many entries wait in one of the app's rings: none, with the app expelled, if its cursor is impossible.
  template <class Ring>
  [[nodiscard]] std::uint32_t waiting_in(const Ring& ring) {
    const std::uint32_t available = ring.poll();
    return available <= ring.capacity() ? available : expel("it overran a ring");
  }

  [[nodiscard]] Life life() const { return life_.load(std::memory_order_acquire); }
  [[nodiscard]] bool serving() const { return life() == Life::serving; }
  [[nodiscard]] const char* offence() const { return offence_; }
  [[nodiscard]] Instant deadline() const { return deadline_; }

 private:
  std::atomic<Life> life_ = Life::serving;
  const char* offence_ = nullptr;
  Instant deadline_ = kNever;
};

}  // namespace triplane
