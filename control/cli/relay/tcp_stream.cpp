#include "control/cli/relay/tcp_stream.hpp"

#include <fmt/format.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>

#include <asio/connect.hpp>
#include <asio/write.hpp>

namespace triplane::cli {

using namespace std::chrono_literals;

Task<> TcpStream::connect(const std::vector<Tcp::endpoint>& addresses) {
  std::error_code error;
  peer_ = co_await asio::async_connect(socket_, addresses, into(error));
  if (failed(error)) throw system_failure("cannot connect to " + to_string(addresses.front()), error.value());
  set_options();
}

Task<> TcpStream::take_caller(Tcp::acceptor& acceptor) {
  for (bool complained = false;; complained = true) {
    std::error_code error;
    co_await acceptor.async_accept(socket_, peer_, into(error));
    if (!failed(error)) co_return set_options();
    // The callers stay in the kernel's queue.
    if (!complained) say(system_failure("callers have to wait", error.value()).what());
    co_await sleep_for(100ms);
  }
}

// Lingering for no time makes even a killed bridge reset its peers.
void TcpStream::set_options() {
  std::error_code ignored;
  socket_.set_option(Tcp::no_delay{true}, ignored);
  socket_.set_option(Tcp::socket::keep_alive{true}, ignored);
  const linger reset{.l_onoff = 1, .l_linger = 0};
  setsockopt(socket_.native_handle(), SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
}

Task<Pieces> TcpStream::read(std::size_t most) {
  for (pieces_.clear(); pieces_.empty() && !input_ended_;) {
    std::error_code error;
    const std::size_t size = co_await socket_.async_read_some(asio::buffer(input_.get(), most), into(error));
    input_ended_ = failed(error);
    if (error && error != asio::error::eof) throw system_failure("cannot read from " + name(), error.value());
    if (error && !reader_.between_messages()) throw Failure{name() + " closed in the middle of a message"};

    std::string_view unread{input_.get(), size};
    if (framing_ == Framing::none && size != 0) pieces_.push_back({std::exchange(unread, {})});
    while (const std::optional<Piece> piece = reader_.next(unread)) pieces_.push_back(*piece);
  }
  co_return Pieces{pieces_};
}

bool TcpStream::has_unread_input() {
  std::error_code ignored;
  return socket_.available(ignored) != 0;
}

Task<> TcpStream::write(Pieces pieces) {
  for (Piece piece : pieces) {
    piece.ends_message = piece.ends_message || framing_ == Framing::packets;
    if (framing_ == Framing::none) {
      output_ += piece.bytes;
    } else if (!writer_.add(piece, output_)) {
      too_long_ = true;
      break;
    }
  }
  return write_output();
}

Task<> TcpStream::write_output() {
  std::error_code error;
  co_await asio::async_write(socket_, asio::buffer(output_), into(error));
  output_.clear();
  if (failed(error)) throw system_failure("cannot write to " + name(), error.value());
  if (!too_long_) co_return;
  // A relay expects a socket's reading to end with its writing.
  socket_.shutdown(Tcp::socket::shutdown_receive, error);
  throw Failure{fmt::format("a message for {} is longer than {} bytes; --frame-packets suits a peer that marks no ends",
                            name(), PrefixWriter::kLongestMessage)};
}

// No event announces that the kernel's queue is empty. A FIN counts as a byte in it.
Task<> TcpStream::flush() {
  for (Clock::duration pause = 1ms;; pause = std::min<Clock::duration>(2 * pause, 100ms)) {
    int queued = 0;
    if (ioctl(socket_.native_handle(), SIOCOUTQ, &queued) < 0 || queued <= (output_ended_ ? 1 : 0)) co_return;
    std::error_code error;
    socket_.remote_endpoint(error);
    if (error) throw system_failure("cannot write to " + name(), ECONNRESET);
    co_await sleep_for(pause);
  }
}

Task<> TcpStream::half_close() {
  if (std::exchange(output_ended_, true)) co_return;
  writer_.flush(output_);
  co_await write_output();
  std::error_code error;
  socket_.shutdown(Tcp::socket::shutdown_send, error);
}

// Closing a socket whose peer is still talking causes a reset, which throws away what the kernel has yet to send.
Task<> TcpStream::close() {
  co_await half_close();
  if (!input_ended_) co_await flush();
  const linger usual{};
  setsockopt(socket_.native_handle(), SOL_SOCKET, SO_LINGER, &usual, sizeof usual);
}

}  // namespace triplane::cli
