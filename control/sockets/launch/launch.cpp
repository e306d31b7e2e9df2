#include "control/sockets/launch/launch.hpp"

#include <poll.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>

#include <csignal>

#include "control/sockets/launch/supervisor.hpp"

namespace triplane::sockets {
namespace {

int exit_as(int status) {
  if (WIFEXITED(status)) return WEXITSTATUS(status);
  prctl(PR_SET_DUMPABLE, 0);
  const sigset_t fatal = signal_set({WTERMSIG(status)});
  static_cast<void>(std::signal(WTERMSIG(status), SIG_DFL));
  sigprocmask(SIG_UNBLOCK, &fatal, nullptr);
  static_cast<void>(raise(WTERMSIG(status)));
  return 128 + WTERMSIG(status);
}

int stand_in(const Descriptor& relay, const sigset_t& passed_on) {
  const Descriptor signals{checked(signalfd(-1, &passed_on, SFD_CLOEXEC), "cannot watch for signals")};
  for (;;) {
    std::array<pollfd, 2> ready{{{relay.get(), POLLIN, 0}, {signals.get(), POLLIN, 0}}};
    if (poll(ready.data(), ready.size(), -1) < 0) continue;
    if (ready[0].revents != 0) {
      int status = 0;
      ssize_t size = recv(relay.get(), &status, sizeof status, 0);
      // The relay may have left a signal unread.
      if (size < 0 && errno == ECONNRESET) size = recv(relay.get(), &status, sizeof status, 0);
      if (size != sizeof status) throw std::runtime_error{"the relay that served the program's sockets has died"};
      return status;
    }
    signalfd_siginfo signal{};
    if (read(signals.get(), &signal, sizeof signal) != sizeof signal) continue;
    // A terminal signals the whole group, except that a hang-up may go to the session's leader alone.
    const bool leader_hung_up = signal.ssi_signo == SIGHUP && getsid(0) == getpid();
    const PassedSignal passed{static_cast<int>(signal.ssi_signo), signal.ssi_code == SI_KERNEL && !leader_hung_up};
    send(relay.get(), &passed, sizeof passed, MSG_NOSIGNAL);
  }
}

}  // namespace

int launch(const Launch& what, tp::App app, Settings settings) {
  std::array<int, 2> ends{};
  checked(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data()), "cannot make a socket");
  Descriptor to_relay{ends[0]};
  Descriptor to_stand_in{ends[1]};
  const sigset_t passed_on = signal_set({SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM, SIGWINCH});
  sigset_t original;
  sigprocmask(SIG_BLOCK, &passed_on, &original);

  if (checked(fork(), "cannot start the relay") == 0) {
    to_relay = {};
    supervise(what, original, std::move(to_stand_in), std::move(app), std::move(settings));
  }
  to_stand_in = {};
  { const tp::App left_to_the_relay = std::move(app); }
  close_inherited_descriptors();
  return exit_as(stand_in(to_relay, passed_on));
}

}  // namespace triplane::sockets
