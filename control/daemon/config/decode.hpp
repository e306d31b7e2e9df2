// Turns a text file, however an editor saved it, into UTF-8 with plain line ends.
#pragma once

#include <string>
#include <string_view>

namespace triplane::config {

struct Decoded {
  std::string text;
  bool guessed = false;  // The file was not Unicode and was read as Windows-1252, so only its ASCII is certain.
};

// Throws ConfigError if the bytes are not text.
[[nodiscard]] Decoded decode(std::string_view bytes);

}  // namespace triplane::config
