#include "tests/end_to_end/support/process.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <thread>

#include "tests/support/require.hpp"

namespace triplane::test {
namespace {

constexpr int kCannotRun = 127;

void redirect(int standard, const std::string& path, int flags) {
  const int opened = open(path.c_str(), flags | O_CLOEXEC | O_NOCTTY, 0600);
  if (opened < 0 || dup2(opened, standard) < 0) _exit(kCannotRun);
}

// What the tests' own caller ignores or blocks, as nohup does SIGHUP, would be handed down.
void restore_signals() {
  for (int number = 1; number < NSIG; ++number) static_cast<void>(std::signal(number, SIG_DFL));
  sigset_t none;
  sigemptyset(&none);
  pthread_sigmask(SIG_SETMASK, &none, nullptr);
}

}  // namespace

bool eventually(const std::function<bool()>& condition, std::chrono::seconds limit) {
  const auto deadline = std::chrono::steady_clock::now() + limit;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds{10});
  }
  return true;
}

Process::Process(Words command, Streams streams) : command_{std::move(command)}, streams_{std::move(streams)} {
  if (streams_.output.empty()) streams_.output = scratch_.path("output");
  if (streams_.log.empty()) streams_.log = scratch_.path("log");
  std::array pipe_ends{-1, -1};
  require(!streams_.input.empty() || pipe2(pipe_ends.data(), O_CLOEXEC) == 0, "cannot make a pipe");
  std::vector<char*> pointers;
  pointers.reserve(command_.size() + 1);
  for (std::string& word : command_) pointers.push_back(word.data());
  pointers.push_back(nullptr);

  id_ = fork();
  require(id_ >= 0, "cannot start a process");
  if (id_ == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    restore_signals();
    if (streams_.input.empty()) {
      dup2(pipe_ends[0], STDIN_FILENO);
    } else {
      redirect(STDIN_FILENO, streams_.input, O_RDONLY);
    }
    redirect(STDOUT_FILENO, streams_.output, O_WRONLY | O_CREAT | O_TRUNC);
    redirect(STDERR_FILENO, streams_.log, O_WRONLY | O_CREAT | O_TRUNC);
    execvp(pointers[0], pointers.data());
    _exit(kCannotRun);
  }
  if (pipe_ends[0] >= 0) close(pipe_ends[0]);
  feed_ = pipe_ends[1];
}

Process::~Process() {
  end_input();
  if (running()) {
    kill(id_, SIGKILL);
    waitpid(id_, nullptr, 0);
  }
}

bool Process::running() {
  int status = 0;
  if (!status_ && waitpid(id_, &status, WNOHANG) == id_) {
    status_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  }
  return !status_;
}

void Process::feed(std::string_view bytes) const {
  if (write(feed_, bytes.data(), bytes.size()) != std::ssize(bytes)) fail("did not take its input");
}

void Process::end_input() {
  if (feed_ >= 0) close(feed_);
  feed_ = -1;
}

void Process::signal(int number) {
  if (running()) kill(id_, number);
}

void Process::wait_for_log(std::string_view text) {
  const auto logged = [&] { return log().find(text) != std::string::npos; };
  if (!eventually([&] { return !running() || logged(); }) || !logged()) fail(fmt::format("never logged '{}'", text));
}

int Process::wait(std::chrono::seconds limit) {
  if (!eventually([&] { return !running(); }, limit)) fail("did not end in time");
  return status_.value_or(kCannotRun);
}

int Process::stop() {
  signal(SIGTERM);
  return wait();
}

void Process::fail(const std::string& what) const {
  throw Violation{fmt::format("'{}' {}. Its log:\n{}", fmt::join(command_, " "), what, log())};
}

std::string run(const Words& command) {
  Process process{command};
  if (const int status = process.wait(); status != 0) {
    throw Violation{fmt::format("'{}' ended with {}. Its log:\n{}", fmt::join(command, " "), status, process.log())};
  }
  return process.output();
}

bool can_change_user() {
  return geteuid() == 0 && read_file("/proc/self/uid_map").find("4294967295") != std::string::npos;
}

Words as_ordinary_user(Words command) {
  command.insert(command.begin(), {"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "--reset-env"});
  return command;
}

Words triplane(const Words& arguments) {
  const char* program = secure_getenv("TRIPLANE_PROGRAM");
  require(program != nullptr, "set TRIPLANE_PROGRAM to the triplane program, as 'meson test' does");
  Words command{program};
  command.insert(command.end(), arguments.begin(), arguments.end());
  return command;
}

}  // namespace triplane::test
