#include "control/cli/relay/stream_end.hpp"

#include <array>

namespace triplane::cli {
namespace {

constexpr std::size_t kEnoughOutput = 65536;

}  // namespace

void StreamEnd::service() {
  if (stage() == Stage::opening) return;
  std::size_t written = 0;
  while (written < output_.size()) {
    const ssize_t count = write_some(std::string_view{output_}.substr(written));
    if (count >= 0) {
      written += count;
      count_delivered(count);
    } else if (errno == EAGAIN) {
      break;
    } else if (errno != EINTR) {
      const int error = errno;
      fail(system_failure("cannot write to " + sink_, error));
      written = output_.size();
    }
  }
  output_.erase(0, written);
}

std::optional<Piece> StreamEnd::front(std::size_t most) {
  while (!piece_) {
    piece_ = decode(unread_);
    if (!piece_ && !read_more(most)) break;
  }
  return piece_;
}

std::optional<Piece> StreamEnd::decode(std::string_view& unread) {
  if (unread.empty()) return std::nullopt;
  return Piece{std::exchange(unread, {})};
}

bool StreamEnd::read_more(std::size_t most) {
  if (input_ended_ || stage() == Stage::opening) return false;
  std::array<char, kUsualPiece> room;
  const ssize_t count = read_some(std::span{room}.first(std::min(most, room.size())));
  const int error = count < 0 ? errno : 0;
  if (count > 0) unread_ = input_.assign(room.data(), count);
  if (count > 0 || error == EINTR) return true;
  if (error == EAGAIN && stage() != Stage::closed) return false;

  input_ended_ = true;
  if (error != 0) fail(system_failure("cannot read from " + source_, error));
  on_end_of_input();
  return false;
}

bool StreamEnd::put(const Piece& piece) {
  if (output_.size() >= kEnoughOutput) return false;
  encode(piece);
  return true;
}

}  // namespace triplane::cli
