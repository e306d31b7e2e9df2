#include "dataplane/worker/idle_policy.hpp"

#include <poll.h>
#include <sched.h>
#include <sys/epoll.h>

namespace triplane {
namespace {

constexpr Duration kSpinAlone = 5us;  // Before the first yield, which costs a system call.
constexpr Duration kSpin = 200us;
constexpr Duration kSlowYield = 500us;
constexpr Duration kSharedFor = 100ms;

}  // namespace

IdlePolicy::IdlePolicy(Loop& loop, const Port& port, Doorbell& doorbell)
    : loop_(loop), port_(port), epoll_(checked(epoll_create1(EPOLL_CLOEXEC), "cannot create an epoll set")) {
  watch(doorbell.descriptor());
  watch_port();
}

void IdlePolicy::watch_port() {
  wake_up_ = port_.wake_up();
  woken_by_port_ = false;
  if (wake_up_ == WakeUp::timer) return;
  for (const std::uint16_t queue : loop_.receive_queues()) watch(port_.wake_descriptor(queue), Source::port);
}

void IdlePolicy::forget_port() {
  if (std::exchange(wake_up_, WakeUp::timer) == WakeUp::timer) return;
  for (const std::uint16_t queue : loop_.receive_queues()) forget(port_.wake_descriptor(queue));
}

// Edge-triggered and never read, so that an app cannot steal a wake-up or make the worker wait.
void IdlePolicy::watch(int descriptor, Source source) const {
  epoll_event event{.events = EPOLLIN | EPOLLET, .data = {.u32 = static_cast<std::uint32_t>(source)}};
  checked(epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, descriptor, &event), "cannot watch a descriptor");
}

void IdlePolicy::forget(int descriptor) const { epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, descriptor, nullptr); }

bool IdlePolicy::wants_sleep(Pass pass) {
  if (pass != Pass::idle) {
    if (idle_since_ != kNever) dense_ = loop_.now() - std::exchange(idle_since_, kNever) < kSpin;
    // Whoever must make room may be waiting for this CPU.
    if (pass == Pass::stalled) sched_yield();
    return false;
  }
  const Instant now = loop_.now();
  if (idle_since_ == kNever) idle_since_ = now;
  if (!dense_ || now < shared_until_ || now - idle_since_ > kSpin) return true;
  if (now - idle_since_ > kSpinAlone) {
    sched_yield();
    if (loop_.now() - now > kSlowYield) shared_until_ = now + kSharedFor;
  }
  return false;
}

void IdlePolicy::announce_sleep() {
  arm_port(true);
  loop_.announce_sleep();
}

void IdlePolicy::withdraw_sleep(bool slept) {
  loop_.withdraw_sleep(slept);
  arm_port(false);
}

void IdlePolicy::arm_port(bool armed) const {
  if (wake_up_ != WakeUp::interrupt) return;
  for (const std::uint16_t queue : loop_.receive_queues()) port_.arm(queue, armed);
}

Duration IdlePolicy::longest_sleep(Instant now) const {
  if (loop_.receive_queues().empty() || wake_up_ == WakeUp::socket) return loop_.quiet_time();
  // Some drivers take receive interrupts and never raise one, so they count only once one has come. Even then, one that
  // goes missing must cost only a little time.
  if (wake_up_ == WakeUp::interrupt && woken_by_port_) return std::min<Duration>(loop_.quiet_time(), 10ms);
  return std::clamp<Duration>((now - idle_since_) / 4, 10us, 1ms);
}

void IdlePolicy::sleep() {
  const Duration limit = longest_sleep(loop_.now());
  std::array<epoll_event, 16> events;
  if (limit < 1ms) {
    pollfd set{epoll_.get(), POLLIN, 0};
    const timespec nap{0, std::chrono::nanoseconds(limit).count()};
    if (ppoll(&set, 1, &nap, nullptr) <= 0) return;
  }
  const int count = epoll_wait(epoll_.get(), events.data(), events.size(), static_cast<int>(limit / 1ms));
  for (int i = 0; i < count && !woken_by_port_; ++i) {
    woken_by_port_ = events[i].data.u32 == static_cast<std::uint32_t>(Source::port);
    if (woken_by_port_) port_.note_wake_up();
  }
}

}  // namespace triplane
