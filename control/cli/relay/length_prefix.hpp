// Messages in a byte stream, each behind its length as four big-endian bytes.
#pragma once

#include <optional>
#include <string>

#include "control/cli/relay/piece.hpp"

namespace triplane::cli {

// Passes a message on as it comes, so it may have any size.
class PrefixReader {
 public:
  // Takes the next piece from the front of `stream`. Without one, all of the stream has been taken.
  [[nodiscard]] std::optional<Piece> next(std::string_view& stream);
  [[nodiscard]] bool between_messages() const { return prefix_bytes_ == 0; }

 private:
  unsigned prefix_bytes_ = 0;
  std::uint32_t remaining_ = 0;
};

// Holds a message until its end shows its length.
class PrefixWriter {
 public:
  static constexpr std::size_t kLongestMessage = 1 << 20;

  // False if the message has grown too long.
  [[nodiscard]] bool add(const Piece& piece, std::string& stream);
  // Writes a message that was never ended, if there is one.
  void flush(std::string& stream);

 private:
  void write(std::string& stream);

  std::string message_;
};

}  // namespace triplane::cli
