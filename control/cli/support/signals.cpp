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

bool StopSignals::pending(std::chrono::milliseconds patience) const {
  pollfd wanted{descriptor(), POLLIN, 0};
  return poll(&wanted, 1, static_cast<int>(patience.count())) > 0;
}

std::optional<StopSignal> StopSignals::take(std::chrono::milliseconds patience) const {
  signalfd_siginfo signal{};
  if (!pending(patience) || read(descriptor(), &signal, sizeof signal) <= 0) return std::nullopt;
  return StopSignal{static_cast<int>(signal.ssi_signo), static_cast<pid_t>(signal.ssi_pid)};
}

}  // namespace triplane::cli
