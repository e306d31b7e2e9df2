// What a worker does when a pass finds nothing: spin while work keeps coming, and sleep once it does not.
#pragma once

#include "dataplane/handoff/rings.hpp"
#include "dataplane/port/port.hpp"
#include "dataplane/worker/loop.hpp"

namespace triplane {

class IdlePolicy {
 public:
  enum class Source : std::uint8_t { doorbell, port };

  IdlePolicy(Loop& loop, const Port& port, Doorbell& doorbell);

  // An app's doorbell ends a sleep too. These two are safe from any thread.
  void watch(int descriptor, Source source = Source::doorbell) const;
  void forget(int descriptor) const;

  // For the queues that the loop reads just now.
  void watch_port();
  void forget_port();

  // Called after each pass. True when the worker should announce that it sleeps, look once more, and call `sleep`.
  [[nodiscard]] bool wants_sleep(Pass pass);
  void announce_sleep();
  void sleep();
  void withdraw_sleep(bool slept);

 private:
  [[nodiscard]] Duration longest_sleep(Instant now) const;
  void arm_port(bool armed) const;

  Loop& loop_;
  const Port& port_;
  Descriptor epoll_;
  Instant idle_since_ = kNever;
  Instant shared_until_;  // Another thread wants this CPU, so spinning would only delay the work that we wait for.
  WakeUp wake_up_ = WakeUp::timer;
  bool woken_by_port_ = false;
  bool dense_ = true;  // The last wait was short enough for a spin to have covered it.
};

}  // namespace triplane
