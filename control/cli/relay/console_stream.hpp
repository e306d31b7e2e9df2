// Standard input and output as one side of a relay. Either may be a file, a pipe, a socket or a terminal.
#pragma once

#include <poll.h>

#include "control/cli/relay/runtime.hpp"
#include "control/cli/relay/stream.hpp"

namespace triplane::cli {

// Bytes pass unchanged, except that a terminal is shown a peer's control characters as escapes.
class ConsoleStream final : public Stream {
 public:
  // With `reused`, a half-close leaves standard output open for the next peer.
  explicit ConsoleStream(Runtime& runtime, bool reused = false);

  [[nodiscard]] std::string name() const override { return "standard output"; }

  Task<Pieces> read(std::size_t most) override;
  [[nodiscard]] bool has_unread_input() override;
  Task<> write(Pieces pieces) override;
  Task<> write_attention(std::uint16_t code, std::string_view bytes) override;
  Task<> half_close() override;

  [[nodiscard]] bool is_typed() const { return from_terminal_; }
  [[nodiscard]] bool has_failed() const { return has_failed_; }
  // Whether whoever writes the input has closed it, though some may be unread.
  [[nodiscard]] static bool input_has_hung_up();
  // Throws away what is written from now on.
  static void close_output();

 private:
  // Asio would make a descriptor non-blocking, and these are shared with other processes. So it watches an epoll set.
  class Readiness {
   public:
    Readiness(const Executor& executor, int descriptor, short events);
    Task<> wait();

   private:
    pollfd wanted_;
    asio::posix::stream_descriptor set_;
  };

  void append_for_terminal(const Piece& piece);
  [[noreturn]] void fail(const char* action);

  Runtime& runtime_;
  bool reused_;
  bool from_terminal_;
  bool to_terminal_;
  bool to_file_;
  bool has_failed_ = false;
  Readiness readable_;
  Readiness writable_;
  std::vector<char> input_;
  Piece piece_;
  std::string output_;
  std::string unfinished_character_;
};

}  // namespace triplane::cli
