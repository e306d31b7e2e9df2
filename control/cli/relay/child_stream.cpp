#include "control/cli/relay/child_stream.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <spawn.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <asio/write.hpp>

#include "mempool/descriptor.hpp"

namespace triplane::cli {
namespace {

constexpr std::string_view kPeerVariable = "TRIPLANE_PEER=";

// Gives one end of a new pipe to `ours`, and returns the other.
Descriptor make_pipe(asio::posix::stream_descriptor& ours, bool we_write) {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) < 0) throw system_failure("cannot make a pipe for the command", errno);
  ours.assign(ends[we_write ? 1 : 0]);
  return Descriptor{ends[we_write ? 0 : 1]};
}

pid_t spawn_shell(std::string command, const std::string& peer, const Descriptor& input, const Descriptor& output) {
  std::string peer_variable = std::string{kPeerVariable} + peer;
  std::vector<char*> environment{peer_variable.data()};
  for (char** each = environ; *each != nullptr; ++each) {
    if (!std::string_view{*each}.starts_with(kPeerVariable)) environment.push_back(*each);
  }
  environment.push_back(nullptr);

  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_adddup2(&files, input.get(), STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&files, output.get(), STDOUT_FILENO);
  // We block the stop signals and ignore SIGPIPE, and it must inherit neither.
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  for (const int number : {SIGPIPE, SIGTERM}) sigaddset(&signals, number);
  posix_spawnattr_setsigdefault(&attributes, &signals);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETSID);

  std::string shell = "sh";
  std::string option = "-c";
  const std::array<char*, 4> arguments{shell.data(), option.data(), command.data(), nullptr};
  pid_t process = 0;
  const int error = posix_spawn(&process, "/bin/sh", &files, &attributes, arguments.data(), environment.data());
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&files);
  if (error != 0) throw system_failure("cannot run the command for " + peer, error);
  return process;
}

void kill_and_reap(pid_t process) {
  kill(-process, SIGKILL);
  waitpid(process, nullptr, 0);
}

}  // namespace

ChildStream::ChildStream(const Executor& executor, const std::string& command, const std::string& peer)
    : peer_{peer}, to_child_{executor}, from_child_{executor}, exited_{executor} {
  // If SIGCHLD were ignored, the kernel would throw the exit status away.
  static_cast<void>(std::signal(SIGCHLD, SIG_DFL));
  process_ = spawn_shell(command, peer, make_pipe(to_child_, true), make_pipe(from_child_, false));
  const auto watch = static_cast<int>(syscall(SYS_pidfd_open, process_, 0));
  if (watch < 0) {
    const int error = errno;
    kill_and_reap(process_);
    throw system_failure("cannot watch " + name(), error);
  }
  exited_.assign(watch);
}

// It is reaped only here, so that until then its number can name no other group.
ChildStream::~ChildStream() {
  if (exit_ && !aborted_) {
    waitpid(process_, nullptr, 0);
  } else {
    kill_and_reap(process_);
  }
}

Task<Pieces> ChildStream::read(std::size_t most) {
  std::error_code error;
  const std::size_t size = co_await from_child_.async_read_some(asio::buffer(input_.get(), most), into(error));
  piece_.bytes = std::string_view(input_.get(), size);
  if (!failed(error)) co_return Pieces(&piece_, 1);
  co_await wait_for_exit();
  check_exit();
  co_return Pieces{};
}

bool ChildStream::has_unread_input() {
  asio::posix::descriptor_base::bytes_readable waiting;
  std::error_code error;
  from_child_.io_control(waiting, error);
  return waiting.get() != 0;
}

Task<> ChildStream::write(Pieces pieces) {
  output_.clear();
  for (const Piece& piece : pieces) output_ += piece.bytes;
  std::error_code error;
  co_await asio::async_write(to_child_, asio::buffer(output_), into(error));
}

Task<> ChildStream::half_close() { co_return to_child_.close(); }

Task<> ChildStream::close() {
  to_child_.close();
  from_child_.close();
  co_await wait_for_exit();
  check_exit();
}

void ChildStream::abort() {
  aborted_ = true;
  kill(-process_, SIGTERM);
}

Task<> ChildStream::wait_for_exit() {
  while (!exit_) {
    siginfo_t info{};
    checked(waitid(P_PID, process_, &info, WEXITED | WNOHANG | WNOWAIT), "cannot wait for " + name());
    if (info.si_pid != 0) {
      exit_ = info;
    } else {
      co_await exited_.async_wait(asio::posix::descriptor_base::wait_read, asio::use_awaitable);
    }
  }
}

void ChildStream::check_exit() const {
  if (exit_->si_code != CLD_EXITED) throw Failure{fmt::format("{} was ended by signal {}", name(), exit_->si_status)};
  if (exit_->si_status != 0) throw Failure{fmt::format("{} exited with status {}", name(), exit_->si_status)};
}

}  // namespace triplane::cli
