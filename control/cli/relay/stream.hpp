// One side of a relay: a connection, a port, a TCP socket, a child process, or standard input and output.
#pragma once

#include <span>
#include <string>

#include "control/cli/relay/piece.hpp"
#include "control/cli/relay/tasks.hpp"
#include "control/cli/support/failure.hpp"

namespace triplane::cli {

using Pieces = std::span<const Piece>;

// Its tasks throw Failure. A stream that is destroyed before it is closed aborts.
class Stream {
 public:
  static constexpr std::size_t kLargestRead = 65535;

  Stream() = default;
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;
  virtual ~Stream() = default;

  [[nodiscard]] virtual std::string name() const = 0;
  // A socket's two directions fail together, and what it brings after that can be thrown away.
  [[nodiscard]] virtual bool is_socket() const { return false; }

  // Answers a caller that waits.
  virtual Task<> accept() { co_return; }

  // What has arrived, good until the next read; none at the end of input. A byte stream reads at most `most` bytes.
  virtual Task<Pieces> read(std::size_t most) = 0;
  [[nodiscard]] virtual bool has_unread_input() = 0;
  // After the end of input: whether the peer takes no more output either, and a wait for that.
  [[nodiscard]] virtual bool closed() const { return false; }
  virtual Task<> wait_until_closed() { return wait_for_ever(); }

  [[nodiscard]] virtual std::size_t best_write() const { return kLargestRead; }
  virtual Task<> write(Pieces pieces) = 0;
  // Waits until the peer has all that was written.
  virtual Task<> flush() { co_return; }
  [[nodiscard]] virtual std::uint64_t bytes_delivered() const { return 0; }

  // ADSP's attentions pass beside the data, so that a closed window does not hold them up.
  [[nodiscard]] virtual bool has_attentions() const { return false; }
  // To nowhere, if `to` is null.
  virtual Task<> copy_attentions(Stream* /*to*/) { co_return; }
  virtual Task<> write_attention(std::uint16_t /*code*/, std::string_view /*bytes*/) { co_return; }

  [[nodiscard]] virtual bool can_half_close() const { return true; }
  // Tells the peer that no more data follows.
  virtual Task<> half_close() { co_return; }
  // Closes behind all that was written.
  virtual Task<> close() { co_return; }
  // Tells the peer that the stream was cut. What has arrived can still be read.
  virtual void abort() {}
};

}  // namespace triplane::cli
