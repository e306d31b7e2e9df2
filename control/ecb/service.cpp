#include "control/ecb/service.hpp"

#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <array>
#include <bit>
#include <csignal>

namespace triplane::ecb {

Service& Service::instance() {
  static Service& service = *new Service;
  return service;
}

Code Service::open_socket(WORD& number) {
  const std::scoped_lock lock(mutex_);
  if (doorbell_ < 0 && !start()) return SPX_SOCKET_NOT_OPEN;
  wake();
  return stack_.open_socket(number);
}

Code Service::close_socket(WORD number) {
  const std::scoped_lock lock(mutex_);
  wake();
  return stack_.close_socket(number);
}

bool Service::start() {
  doorbell_ = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
  if (doorbell_ < 0) return false;

  // The thread inherits this mask, so that signals go to the program's own threads.
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  pthread_t thread{};
  const auto body = [](void* service) -> void* { static_cast<Service*>(service)->serve(); };
  const bool started = pthread_create(&thread, nullptr, body, this) == 0;
  pthread_sigmask(SIG_SETMASK, &before, nullptr);

  if (started) {
    pthread_setname_np(thread, "triplane-ecb");
    pthread_detach(thread);
  } else {
    close(std::exchange(doorbell_, -1));
  }
  return started;
}

void Service::wake() const {
  if (doorbell_ >= 0) eventfd_write(doorbell_, 1);
}

void Service::serve() {
  for (;;) {
    std::unique_lock lock(mutex_);
    const bool busy = stack_.poll();
    const std::vector<DueRoutine> due = stack_.pending.take_due_routines();
    std::array<pollfd, 2> sources{{{doorbell_, POLLIN}, {stack_.descriptor(), POLLIN}}};
    lock.unlock();

    for (const DueRoutine& routine : due) std::bit_cast<void (*)(IPX_ECB*)>(routine.address)(routine.ecb);
    if (busy || !due.empty()) continue;
    poll(sources.data(), sources.size(), -1);
    eventfd_t rings = 0;
    eventfd_read(sources[0].fd, &rings);
  }
}

}  // namespace triplane::ecb
