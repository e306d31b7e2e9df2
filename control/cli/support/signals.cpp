#include "control/cli/support/signals.hpp"

#include <poll.h>
#include <sys/signalfd.h>

#include <csignal>

#include "control/cli/support/failure.hpp"

namespace triplane::cli {

StopSignals::StopSignals() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGINT);
  sigaddset(&signals, SIGTERM);
  // A blocked signal arrives even if it is ignored, which would defeat nohup.
  struct sigaction hangup {};
  sigaction(SIGHUP, nullptr, &hangup);
  if (hangup.sa_handler != SIG_IGN) sigaddset(&signals, SIGHUP);

  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  descriptor_ = Descriptor{signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC)};
  if (!descriptor_) throw system_failure("cannot watch for signals", errno);
}

bool StopSignals::take(std::chrono::milliseconds patience) const {
  pollfd wanted{descriptor(), POLLIN, 0};
  signalfd_siginfo signal{};
  return poll(&wanted, 1, static_cast<int>(patience.count())) > 0 && read(descriptor(), &signal, sizeof signal) > 0;
}

}  // namespace triplane::cli
