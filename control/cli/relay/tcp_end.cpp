#include "control/cli/relay/tcp_end.hpp"

#include <fmt/format.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>

namespace triplane::cli {

TcpEnd::TcpEnd(Descriptor socket, const TcpAddress& peer, bool length_prefix) : TcpEnd{{&peer, 1}, length_prefix} {
  untried_ = {};
  socket_ = std::move(socket);
  enter(Stage::open);
}

TcpEnd::TcpEnd(std::span<const TcpAddress> addresses, bool length_prefix)
    : StreamEnd{to_string(addresses.front()), to_string(addresses.front())},
      peer_{to_string(addresses.front())},
      untried_{addresses},
      length_prefix_{length_prefix} {}

TcpEnd::~TcpEnd() {
  const linger reset{.l_onoff = 1, .l_linger = 0};
  if (socket_ && !(clean_ && settled())) setsockopt(socket_.get(), SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
}

void TcpEnd::attach(Task& task) {
  StreamEnd::attach(task);
  if (socket_) task.watch(socket_.get());
}

void TcpEnd::service() {
  if (stage() == Stage::opening) keep_calling();
  StreamEnd::service();
  if (settled() && std::exchange(output_ends_, false)) shutdown(socket_.get(), SHUT_WR);
  if (settled() && stage() == Stage::closing) keep_closing();
}

int TcpEnd::take_error() const {
  int error = 0;
  socklen_t length = sizeof error;
  getsockopt(socket_.get(), SOL_SOCKET, SO_ERROR, &error, &length);
  return error;
}

void TcpEnd::keep_calling() {
  int error = 0;
  if (socket_) {
    TcpAddress peer;
    if (getpeername(socket_.get(), peer.get(), &peer.length) == 0) return enter(Stage::open);
    error = take_error();
    if (error == 0) return;
  }
  while (!untried_.empty()) {
    socket_ = call_tcp(untried_.front());
    error = errno;
    untried_ = untried_.subspan(1);
    if (socket_) return task().watch(socket_.get());
  }
  fail(system_failure("cannot connect to " + peer_, error));
}

// A reset throws away what the kernel has yet to send, and closing a socket whose peer is still talking causes one. So
// the socket stays until its queue is empty, which no event announces.
void TcpEnd::keep_closing() {
  int queued = 0;
  const bool safe = (clean_ && exhausted()) || ioctl(socket_.get(), SIOCOUTQ, &queued) < 0 || queued == 0;
  TcpAddress peer;
  if (safe || getpeername(socket_.get(), peer.get(), &peer.length) < 0) return enter(Stage::closed);
  task().wake_by(Clock::now() + std::chrono::milliseconds{100});
}

bool TcpEnd::half_close() {
  writer_.flush(output());
  output_ends_ = true;
  task().wake();
  return true;
}

void TcpEnd::close(bool clean) {
  if (stage() >= Stage::closing) return;
  clean_ = clean && has_opened() && half_close();
  enter(has_opened() ? Stage::closing : Stage::closed);
}

ssize_t TcpEnd::read_some(std::span<char> room) { return recv(socket_.get(), room.data(), room.size(), 0); }

ssize_t TcpEnd::write_some(std::string_view bytes) {
  return send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
}

std::optional<Piece> TcpEnd::decode(std::string_view& unread) {
  return length_prefix_ ? reader_.next(unread) : StreamEnd::decode(unread);
}

void TcpEnd::encode(const Piece& piece) {
  if (piece.attention) return;
  if (!length_prefix_) {
    output() += piece.bytes;
  } else if (!writer_.add(piece, output())) {
    fail(Failure{fmt::format("a message for {} is longer than {} bytes", peer_, PrefixWriter::kLongestMessage)});
  }
}

void TcpEnd::on_end_of_input() {
  if (!reader_.between_messages()) fail(Failure{peer_ + " closed in the middle of a message"});
}

}  // namespace triplane::cli
