// The control thread's wait for its descriptors.
#pragma once

#include <sys/epoll.h>

#include <functional>
#include <map>
#include <memory>

#include "mempool/descriptor.hpp"
#include "protocols/common/time.hpp"

namespace triplane {

// The control thread's clock.
[[nodiscard]] inline Instant control_now() {
  return Instant(std::chrono::duration_cast<Duration>(std::chrono::steady_clock::now().time_since_epoch()));
}

class EventLoop {
 public:
  // It may be called when the descriptor is not ready after all.
  using Handler = std::function<void()>;

  void watch(int descriptor, std::uint32_t events, Handler handler) {
    control(EPOLL_CTL_ADD, descriptor, events);
    handlers_[descriptor] = std::make_shared<Handler>(std::move(handler));
  }

  void change(int descriptor, std::uint32_t events) { control(EPOLL_CTL_MOD, descriptor, events); }

  void forget(int descriptor) {
    epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, descriptor, nullptr);
    handlers_.erase(descriptor);
  }

  // Waits until something is ready, or that long, and runs the handlers.
  void run_once(Duration limit) {
    std::array<epoll_event, 64> ready;
    const auto wait = std::chrono::ceil<std::chrono::milliseconds>(std::max(limit, Duration{}));
    const int count = epoll_wait(epoll_.get(), ready.data(), ready.size(), static_cast<int>(wait.count()));
    for (int i = 0; i < count; ++i) {
      const auto found = handlers_.find(ready[i].data.fd);
      // A copy, because a handler may forget itself.
      if (const auto handler = found != handlers_.end() ? found->second : nullptr) (*handler)();
    }
  }

 private:
  void control(int operation, int descriptor, std::uint32_t events) {
    epoll_event event{.events = events, .data = {.fd = descriptor}};
    checked(epoll_ctl(epoll_.get(), operation, descriptor, &event), "cannot watch a descriptor");
  }

  Descriptor epoll_{checked(epoll_create1(EPOLL_CLOEXEC), "cannot create an epoll set")};
  std::map<int, std::shared_ptr<Handler>> handlers_;
};

}  // namespace triplane
