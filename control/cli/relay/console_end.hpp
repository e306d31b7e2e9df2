// Standard input and output as the end of a relay. Either may be a file, a pipe, a socket or a terminal.
#pragma once

#include "control/cli/relay/stream_end.hpp"

namespace triplane::cli {

// Bytes pass unchanged, except that a terminal is shown a peer's control characters as escapes.
class ConsoleEnd final : public StreamEnd {
 public:
  ConsoleEnd();

  void attach(Task& task) override;

 private:
  ssize_t read_some(std::span<char> room) override;
  ssize_t write_some(std::string_view bytes) override;
  void encode(const Piece& piece) override;

  bool to_terminal_;
  bool to_file_;
  std::string unfinished_character_;
};

}  // namespace triplane::cli
