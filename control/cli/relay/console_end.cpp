#include "control/cli/relay/console_end.hpp"

#include <fmt/format.h>
#include <poll.h>
#include <sys/stat.h>

#include <bit>
#include <climits>

#include "protocols/common/text.hpp"

namespace triplane::cli {
namespace {

// The standard descriptors are shared with other processes, so they cannot be made non-blocking: ask first.
bool would_block(int descriptor, short direction) {
  pollfd wanted{descriptor, direction, 0};
  if (poll(&wanted, 1, 0) != 0) return false;
  errno = EAGAIN;
  return true;
}

bool is_regular_file(int descriptor) {
  struct stat facts {};
  return fstat(descriptor, &facts) == 0 && S_ISREG(facts.st_mode);
}

// How many bytes at the end start a UTF-8 character that the next packet may finish.
std::size_t unfinished_tail(std::string_view text) {
  for (std::size_t tail = 1; tail <= std::min<std::size_t>(3, text.size()); ++tail) {
    const auto length = static_cast<std::size_t>(std::countl_one(static_cast<std::uint8_t>(text[text.size() - tail])));
    if (length != 1) return length > tail ? tail : 0;
  }
  return 0;
}

void append_for_terminal(std::string_view text, std::string& shown) {
  while (!text.empty()) {
    const std::size_t run = std::min(text.find_first_of("\t\r\n"), text.size());
    shown += printable(text.substr(0, run));
    shown += text.substr(run, 1);
    text.remove_prefix(std::min(run + 1, text.size()));
  }
}

}  // namespace

ConsoleEnd::ConsoleEnd()
    : StreamEnd{"standard input", "standard output"},
      to_terminal_{isatty(STDOUT_FILENO) != 0},
      to_file_{is_regular_file(STDOUT_FILENO)} {
  enter(Stage::open);
}

void ConsoleEnd::attach(Task& task) {
  StreamEnd::attach(task);
  task.watch(STDIN_FILENO);
  task.watch(STDOUT_FILENO);
}

ssize_t ConsoleEnd::read_some(std::span<char> room) {
  // What is typed while we run in the background is the shell's, and reading it would suspend us.
  const pid_t foreground = tcgetpgrp(STDIN_FILENO);
  if (foreground > 0 && foreground != getpgrp()) {
    errno = EAGAIN;
    return -1;
  }
  return would_block(STDIN_FILENO, POLLIN) ? -1 : read(STDIN_FILENO, room.data(), room.size());
}

ssize_t ConsoleEnd::write_some(std::string_view bytes) {
  if (to_file_) return write(STDOUT_FILENO, bytes.data(), bytes.size());
  // A pipe that is ready promises room for this much only.
  bytes = bytes.substr(0, PIPE_BUF);
  return would_block(STDOUT_FILENO, POLLOUT) ? -1 : write(STDOUT_FILENO, bytes.data(), bytes.size());
}

void ConsoleEnd::encode(const Piece& piece) {
  if (piece.attention) return say(fmt::format("attention {:04x}: {}", piece.code, piece.bytes));
  if (!to_terminal_) {
    output() += piece.bytes;
    return;
  }
  std::string& text = unfinished_character_.append(piece.bytes);
  const std::size_t whole = text.size() - (piece.ends_message ? 0 : unfinished_tail(text));
  append_for_terminal(std::string_view{text}.substr(0, whole), output());
  text.erase(0, whole);
}

}  // namespace triplane::cli
