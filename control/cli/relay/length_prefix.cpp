#include "control/cli/relay/length_prefix.hpp"

namespace triplane::cli {

std::optional<Piece> PrefixReader::next(std::string_view& stream) {
  for (; prefix_bytes_ < sizeof remaining_; ++prefix_bytes_, stream.remove_prefix(1)) {
    if (stream.empty()) return std::nullopt;
    remaining_ = remaining_ << 8 | static_cast<std::uint8_t>(stream.front());
  }
  if (stream.empty() && remaining_ != 0) return std::nullopt;

  const std::string_view bytes = stream.substr(0, remaining_);
  stream.remove_prefix(bytes.size());
  remaining_ -= bytes.size();
  if (remaining_ == 0) prefix_bytes_ = 0;
  return Piece{.bytes = bytes, .ends_message = remaining_ == 0};
}

bool PrefixWriter::add(const Piece& piece, std::string& stream) {
  if (message_.size() + piece.bytes.size() > kLongestMessage) return false;
  message_ += piece.bytes;
  if (piece.ends_message) write(stream);
  return true;
}

void PrefixWriter::flush(std::string& stream) {
  if (!message_.empty()) write(stream);
}

void PrefixWriter::write(std::string& stream) {
  for (int shift = 24; shift >= 0; shift -= 8) stream += static_cast<char>(message_.size() >> shift);
  stream += message_;
  message_.clear();
}

}  // namespace triplane::cli
