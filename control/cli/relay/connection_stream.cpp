#include "control/cli/relay/connection_stream.hpp"

#include <fmt/format.h>

#include "control/cli/support/attach.hpp"

namespace triplane::cli {
namespace {

constexpr std::size_t kPacketsInARead = 256;
constexpr std::uint16_t kFirstReservedAttention = 0xf000;
constexpr std::chrono::milliseconds kPauseForRoom{200};

}  // namespace

Task<> ConnectionStream::connect(tp::Address peer, tp_options options, Clock::duration patience) {
  answered_ = true;
  for (const Clock::time_point last_try = Clock::now() + patience;;) {
    std::error_code error;
    co_await socket_.async_connect(peer, options, into(error));
    if (!failed(error)) co_return;
    if ((error != TP_E_LIMIT && error != TP_E_AGAIN) || Clock::now() >= last_try)
      throw api_failure("cannot connect to " + tp::to_string(peer), error.value());
    co_await sleep_for(kPauseForRoom);
  }
}

Task<> ConnectionStream::accept() {
  answered_ = true;
  socket_.accept();
  // If it never opens, the first read says why.
  std::error_code error;
  co_await socket_.async_flush(into(error));
}

Task<Pieces> ConnectionStream::read(std::size_t /*most*/) {
  socket_.release(packets_);
  pieces_.clear();
  while (pieces_.empty() && !input_ended_ && !closed_) {
    std::error_code error;
    tp::Packet first = co_await socket_.async_receive(into(error));
    if (error == TP_E_DISCARDED) {
      say(name() + " withdrew its unread data with a forward reset");
    } else if (failed(error)) {
      note_end(error);
    } else {
      std::size_t bytes = take(std::move(first));
      while (bytes < kLargestRead && pieces_.size() < kPacketsInARead && !input_ended_) {
        std::optional<tp::Packet> next = socket_.try_receive();
        if (!next) break;
        bytes += take(std::move(*next));
      }
    }
  }
  co_return Pieces{pieces_};
}

std::size_t ConnectionStream::take(tp::Packet packet) {
  const bool ends_message = (packet.flags & TP_END_OF_MESSAGE) != 0;
  input_ended_ = settings_.half_close && ends_message && packet.data.empty() && !inside_message_;
  if (input_ended_) return 0;
  inside_message_ = !ends_message;
  pieces_.push_back({packet.data, ends_message, packet.type});
  return packets_.emplace_back(std::move(packet)).data.size();
}

bool ConnectionStream::has_unread_input() {
  while (const std::optional<tp::Packet> packet = socket_.try_receive()) {
    if (!packet->data.empty()) return true;
  }
  return false;
}

Task<> ConnectionStream::wait_until_closed() {
  std::error_code error;
  co_await socket_.async_wait_closed(into(error));
  note_end(failed(error) && error != TP_E_PEER_CLOSED ? error : asio::error::eof);
  if (has_unread_input()) throw Failure{name() + " sent data after the mark for its end"};
}

void ConnectionStream::note_end(std::error_code error) {
  closed_ = true;
  // Once the data is complete both ways, it does not matter whether the last packets are answered.
  const bool complete = closing_ || (input_ended_ && output_ended_);
  if (error != asio::error::eof && !(complete && error == TP_E_TIMED_OUT)) {
    check_acknowledged(error);
    throw api_failure(fmt::format("the connection with {} broke", name()), error.value());
  }
  if (settings_.half_close && !input_ended_ && !closing_)
    throw Failure{name() + " closed without marking the end of its data", "Give --half-close to both ends."};
}

void ConnectionStream::check_acknowledged(std::error_code error) const {
  const std::uint64_t lost = socket_.bytes_sent() - socket_.bytes_acknowledged();
  if (failed(error) && lost != 0)
    throw api_failure(fmt::format("{} never acknowledged {} bytes", name(), lost), error.value());
}

std::size_t ConnectionStream::best_write() const { return kLargestRead - kLargestRead % socket_.packet_payload(); }

Task<> ConnectionStream::write(Pieces pieces) {
  const bool spx = socket_.remote_endpoint().protocol == TP_SPX;
  for (const Piece& piece : pieces) {
    // Only SPX has packets that hold nothing and end nothing.
    if (piece.bytes.empty() && !piece.ends_message && !spx) continue;
    tp_message message = tp::message(piece.bytes, piece.ends_message ? TP_END_OF_MESSAGE : 0);
    if (spx) message.type = piece.type != 0 ? piece.type : settings_.type;
    if (socket_.try_send(message)) continue;

    std::error_code error;
    co_await socket_.async_send(message, into(error));
    if (!failed(error)) continue;
    if (error == asio::error::shut_down) error = TP_E_ABORTED;
    throw api_failure(name() + " did not take all of the input", error.value());
  }
}

Task<> ConnectionStream::flush() {
  std::error_code error;
  co_await socket_.async_flush(into(error));
  check_acknowledged(error);
}

Task<> ConnectionStream::copy_attentions(Stream* to) {
  for (std::error_code error;;) {
    const tp::Packet attention = co_await socket_.async_receive_attention(into(error));
    if (failed(error)) co_return;
    if (to != nullptr) co_await to->write_attention(attention.code, attention.data);
  }
}

// If the connection has ended, its data says so.
Task<> ConnectionStream::write_attention(std::uint16_t code, std::string_view bytes) {
  if (!has_attentions() || code >= kFirstReservedAttention) co_return;
  tp_message message = tp::message(bytes, TP_ATTENTION);
  message.code = code;
  std::error_code error;
  co_await socket_.async_send(message, into(error));
}

// A peer that has closed needs no mark.
Task<> ConnectionStream::half_close() {
  if (!settings_.half_close || std::exchange(output_ended_, true)) co_return;
  const tp_message mark = tp::message({});
  std::error_code error;
  co_await socket_.async_send(mark, into(error));
}

Task<> ConnectionStream::close() {
  co_await half_close();
  closing_ = true;
  std::error_code error;
  co_await socket_.async_shutdown(into(error));
  check_acknowledged(error);
}

void ConnectionStream::abort() {
  if (answered_) socket_.abort();
}

}  // namespace triplane::cli
