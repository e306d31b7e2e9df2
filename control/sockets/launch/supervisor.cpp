#include "control/sockets/launch/supervisor.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <syslog.h>

#include <filesystem>

#include "control/sockets/relay/relay.hpp"

namespace triplane::sockets {
namespace {

void point_at_nothing(int descriptor) { dup2(Descriptor{open("/dev/null", O_RDWR | O_CLOEXEC)}.get(), descriptor); }

void add_to_variable(const char* name, const std::string& value) {
  const char* before = secure_getenv(name);
  setenv(name, (before != nullptr && *before != 0 ? before + (':' + value) : value).c_str(), 1);
}

void preload(const std::filesystem::path& library) {
  // A space separates the entries of LD_PRELOAD, but not those of LD_LIBRARY_PATH.
  const bool has_space = library.string().find(' ') != std::string::npos;
  if (has_space) add_to_variable("LD_LIBRARY_PATH", library.parent_path());
  add_to_variable("LD_PRELOAD", has_space ? library.filename() : library);
}

class Supervisor {
 public:
  Supervisor(Descriptor stand_in, tp::App app, Settings settings)
      : stand_in_{std::move(stand_in)}, say_{settings.say}, relay_{std::move(app), redirected(std::move(settings))} {}

  void start(const Launch& what, const sigset_t& mask) {
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, nullptr);
    const auto on_child = std::signal(SIGCHLD, SIG_DFL);
    const sigset_t heeded = signal_set({SIGCHLD, SIGTERM});
    signals_ = Descriptor{checked(signalfd(-1, &heeded, SFD_CLOEXEC), "cannot watch for signals")};
    prctl(PR_SET_CHILD_SUBREAPER, 1);

    program_ = checked(fork(), "cannot start " + what.program);
    if (program_ == 0) {
      static_cast<void>(std::signal(SIGCHLD, on_child));
      static_cast<void>(std::signal(SIGPIPE, SIG_DFL));
      sigprocmask(SIG_SETMASK, &mask, nullptr);
      become(what);
    }
    prctl(PR_SET_NAME, "triplane-relay");
    close_inherited_descriptors();
    rlimit files{};
    getrlimit(RLIMIT_NOFILE, &files);
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }

  void run() {
    while (has_children_ || (!relay_.empty() && !told_to_stop_)) {
      std::array<pollfd, 3> ready{
          {{relay_.descriptor(), POLLIN, 0}, {signals_.get(), POLLIN, 0}, {stand_in_.get(), POLLIN, 0}}};
      poll(ready.data(), ready.size(), relay_.patience());
      if (ready[1].revents != 0) take_signal();
      if (ready[2].revents != 0) hear_stand_in();
      relay_.serve();
      std::erase_if(awaited_, [&](SocketId socket) { return !relay_.has(socket); });
      if (status_ && awaited_.empty()) release_stand_in();
    }
    if (!awaited_.empty()) say("stopped before all that the program wrote was acknowledged");
    release_stand_in();
  }

 private:
  void release_stand_in() {
    if (!stand_in_) return;
    point_at_nothing(STDERR_FILENO);
    if (status_) send(stand_in_.get(), &*status_, sizeof *status_, MSG_NOSIGNAL);
    stand_in_ = {};
  }

  Settings redirected(Settings settings) {
    settings.say = [this](const std::string& line) { say(line); };
    return settings;
  }

  void say(const std::string& line) const {
    if (stand_in_) return say_(line);
    syslog(LOG_WARNING, "%s", line.c_str());
  }

  [[noreturn]] void become(const Launch& what) const {
    preload(what.library);
    setenv(kRelayVariable, relay_.key().c_str(), 1);
    std::vector<char*> words;
    words.reserve(what.arguments.size() + 1);
    for (const std::string& word : what.arguments) words.push_back(const_cast<char*>(word.c_str()));
    words.push_back(nullptr);
    execvp(what.program.c_str(), words.data());
    const int error = errno;
    say("cannot run " + what.program + ": " + std::generic_category().message(error));
    _exit(error == ENOENT ? kExitNotFound : kExitCannotRun);
  }

  void take_signal() {
    signalfd_siginfo signal{};
    if (read(signals_.get(), &signal, sizeof signal) > 0 && signal.ssi_signo == SIGTERM && !has_children_)
      told_to_stop_ = true;
    int status = 0;
    pid_t child = 0;
    while ((child = waitpid(-1, &status, WNOHANG)) > 0) {
      if (child != program_ || status_) continue;
      status_ = status;
      awaited_ = relay_.closed_sockets();
    }
    has_children_ = child == 0;
  }

  void hear_stand_in() {
    PassedSignal signal{};
    if (recv(stand_in_.get(), &signal, sizeof signal, 0) != sizeof signal) {
      // It was killed, which was meant for the program.
      release_stand_in();
      signal = {SIGKILL, 0};
    }
    if (!status_) {
      if (signal.program_has_it == 0) kill(program_, signal.number);
    } else if (signal.number == SIGINT || signal.number == SIGTERM || signal.number == SIGQUIT) {
      // The user will not wait for the delivery. Where descendants remain, it goes on in the background.
      told_to_stop_ = !has_children_;
      if (has_children_) release_stand_in();
    }
  }

  Descriptor stand_in_;
  std::function<void(const std::string&)> say_;
  Relay relay_;
  Descriptor signals_;
  pid_t program_ = 0;
  std::optional<int> status_;
  std::vector<SocketId> awaited_;  // Those that the program left, whose delivery the stand-in waits for.
  bool has_children_ = true;
  bool told_to_stop_ = false;
};

}  // namespace

sigset_t signal_set(std::initializer_list<int> numbers) {
  sigset_t set;
  sigemptyset(&set);
  for (const int number : numbers) sigaddset(&set, number);
  return set;
}

void close_inherited_descriptors() {
  point_at_nothing(STDIN_FILENO);
  point_at_nothing(STDOUT_FILENO);
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator{"/proc/self/fd", ignored}) {
    const int descriptor = std::stoi(entry.path().filename());
    if (descriptor > STDERR_FILENO && fcntl(descriptor, F_GETFD) == 0) close(descriptor);
  }
}

void supervise(const Launch& what, const sigset_t& program_mask, Descriptor stand_in, tp::App app, Settings settings) {
  const auto say = settings.say;
  try {
    Supervisor supervisor{std::move(stand_in), std::move(app), std::move(settings)};
    supervisor.start(what, program_mask);
    supervisor.run();
  } catch (const std::exception& error) {
    say(error.what());
    _exit(1);
  }
  _exit(0);
}

}  // namespace triplane::sockets
