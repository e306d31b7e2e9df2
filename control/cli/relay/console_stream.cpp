#include "control/cli/relay/console_stream.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <bit>
#include <climits>

#include "protocols/common/text.hpp"

namespace triplane::cli {
namespace {

using namespace std::chrono_literals;

// Whether a write never waits for a reader.
bool is_storage(int descriptor) {
  struct stat facts {};
  return fstat(descriptor, &facts) == 0 && !S_ISFIFO(facts.st_mode) && !S_ISSOCK(facts.st_mode) &&
         isatty(descriptor) == 0;
}

// What is typed while we run in the background is the shell's, and reading it would suspend us.
bool in_background() {
  const pid_t foreground = tcgetpgrp(STDIN_FILENO);
  return foreground > 0 && foreground != getpgrp();
}

// How many bytes at the end start a UTF-8 character that the next packet may finish.
std::size_t unfinished_tail(std::string_view text) {
  for (std::size_t tail = 1; tail <= std::min<std::size_t>(3, text.size()); ++tail) {
    const auto length = static_cast<std::size_t>(std::countl_one(static_cast<std::uint8_t>(text[text.size() - tail])));
    if (length != 1) return length > tail ? tail : 0;
  }
  return 0;
}

}  // namespace

ConsoleStream::Readiness::Readiness(const Executor& executor, int descriptor, short events)
    : wanted_{descriptor, events, 0},
      set_{executor, checked(epoll_create1(EPOLL_CLOEXEC), "cannot make an epoll set")} {}

Task<> ConsoleStream::Readiness::wait() {
  while (poll(&wanted_, 1, 0) == 0) {
    epoll_event interest{.events = static_cast<std::uint32_t>(wanted_.events) | EPOLLONESHOT};
    if (epoll_ctl(set_.native_handle(), EPOLL_CTL_MOD, wanted_.fd, &interest) < 0)
      checked(epoll_ctl(set_.native_handle(), EPOLL_CTL_ADD, wanted_.fd, &interest), "cannot watch a descriptor");
    co_await set_.async_wait(asio::posix::descriptor_base::wait_read, asio::use_awaitable);
    epoll_wait(set_.native_handle(), &interest, 1, 0);
  }
}

ConsoleStream::ConsoleStream(Runtime& runtime, bool reused)
    : runtime_{runtime},
      reused_{reused},
      from_terminal_{isatty(STDIN_FILENO) != 0},
      to_terminal_{isatty(STDOUT_FILENO) != 0},
      to_file_{is_storage(STDOUT_FILENO)},
      readable_{runtime.executor(), STDIN_FILENO, POLLIN},
      writable_{runtime.executor(), STDOUT_FILENO, POLLOUT} {}

Task<Pieces> ConsoleStream::read(std::size_t most) {
  input_.resize(most);
  // A file is always ready, and must not shut out signals and the other direction.
  co_await asio::post(runtime_.executor(), asio::use_awaitable);
  for (;;) {
    co_await readable_.wait();
    if (from_terminal_ && in_background()) {
      co_await sleep_for(200ms);
      continue;
    }
    const ssize_t count = ::read(STDIN_FILENO, input_.data(), input_.size());
    if (count < 0 && (errno == EINTR || errno == EAGAIN)) continue;
    if (count < 0) fail("cannot read from standard input");
    // Ctrl-C ends the writer of our pipe too, and that end of file must not be taken for the end of the data.
    if (count == 0 && runtime_.stop_requested()) co_await sleep_for(50ms);
    piece_.bytes = std::string_view(input_.data(), count);
    co_return Pieces(&piece_, count == 0 ? 0 : 1);
  }
}

bool ConsoleStream::has_unread_input() {
  int waiting = 0;
  return !from_terminal_ && ioctl(STDIN_FILENO, FIONREAD, &waiting) == 0 && waiting > 0;
}

bool ConsoleStream::input_has_hung_up() {
  pollfd input{STDIN_FILENO, POLLRDHUP, 0};
  return poll(&input, 1, 0) == 1;
}

Task<> ConsoleStream::write(Pieces pieces) {
  output_.clear();
  for (const Piece& piece : pieces) {
    if (to_terminal_) {
      append_for_terminal(piece);
    } else {
      output_ += piece.bytes;
    }
  }
  for (std::string_view rest = output_; !rest.empty();) {
    if (!to_file_) co_await writable_.wait();
    // A pipe that is ready promises room for this much only.
    const ssize_t count =
        ::write(STDOUT_FILENO, rest.data(), to_file_ ? rest.size() : std::min<size_t>(rest.size(), PIPE_BUF));
    if (count < 0 && errno != EINTR && errno != EAGAIN) fail("cannot write to standard output");
    rest.remove_prefix(std::max<ssize_t>(count, 0));
  }
}

void ConsoleStream::append_for_terminal(const Piece& piece) {
  std::string& pending = unfinished_character_.append(piece.bytes);
  const std::size_t whole = pending.size() - (piece.ends_message ? 0 : unfinished_tail(pending));
  for (std::string_view text{pending.data(), whole}; !text.empty();) {
    const std::size_t run = std::min(text.find_first_of("\t\r\n"), text.size());
    output_ += printable(text.substr(0, run));
    output_ += text.substr(run, 1);
    text.remove_prefix(std::min(run + 1, text.size()));
  }
  pending.erase(0, whole);
}

Task<> ConsoleStream::write_attention(std::uint16_t code, std::string_view bytes) {
  co_return say(fmt::format("attention {:04x}: {}", code, bytes));
}

Task<> ConsoleStream::half_close() {
  if (!reused_) close_output();
  co_return;
}

void ConsoleStream::close_output() {
  shutdown(STDOUT_FILENO, SHUT_WR);
  const Descriptor nothing{open("/dev/null", O_WRONLY | O_CLOEXEC)};
  dup2(nothing.get(), STDOUT_FILENO);
}

void ConsoleStream::fail(const char* action) {
  has_failed_ = true;
  throw system_failure(action, errno);
}

}  // namespace triplane::cli
