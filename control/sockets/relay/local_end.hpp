// The relay's end of the Unix socket pair behind one of a program's sockets.
#pragma once

#include <sys/uio.h>

#include <optional>
#include <span>
#include <string_view>

#include "control/sockets/calls.hpp"
#include "mempool/descriptor.hpp"

namespace triplane::sockets {

// The kernel's cookie for the program's end, which is never used again. 0 for a descriptor that is no socket.
using SocketId = std::uint64_t;
[[nodiscard]] SocketId id_of(int program_end);
// Reads a byte in the program's place, if there is one.
void take_byte(int program_end);

[[nodiscard]] std::uint64_t random_number();

// The last byte or packet that the program wrote always stays in the queue, and is read by peeking. A Unix socket that
// closes with data unread gives its peer an error, so even stdio sees one if the connection breaks or the relay dies.
class LocalEnd {
 public:
  static constexpr std::size_t kLargestRead = 65535;

  LocalEnd(Kind kind, std::uint64_t relay, Descriptor& program_end);

  [[nodiscard]] SocketId id() const { return id_; }
  [[nodiscard]] Kind kind() const { return name_.kind; }
  [[nodiscard]] int descriptor() const { return socket_.get(); }

  // Tells the library that data may move. See PeerName.
  void announce(const sockaddr& local, const sockaddr& peer, std::size_t max_packet);

  // The next packet, or up to `most` bytes of a stream. It is good until any LocalEnd is read again. A packet that is
  // longer than kLargestRead is cut to one byte more.
  [[nodiscard]] std::optional<std::string_view> read(std::size_t most = kLargestRead);
  [[nodiscard]] bool has_input() const;
  // Fills the program's send buffer, so that poll does not call it writable until the next read or `discard_input`.
  void block_output(int program_end);
  // Returns how many of the program's bytes that was.
  std::size_t discard_input();
  // The program's writes fail from here on.
  void refuse_input();

  // One packet, or as much of a stream as fits. Nothing if there is no room. What the program will never read is
  // dropped.
  [[nodiscard]] std::optional<std::size_t> write(std::span<iovec> parts, int attached = -1);
  [[nodiscard]] bool all_read_by_program() const;

  [[nodiscard]] bool hung_up() const;
  // Makes the close that follows a plain end of file.
  void end_cleanly();

 private:
  [[nodiscard]] bool is_stream() const { return type_of(kind()) == SOCK_STREAM; }
  [[nodiscard]] std::optional<std::string_view> read_any(std::size_t most);
  void consume(std::size_t size);

  SocketName name_;
  Descriptor socket_;
  SocketId id_ = 0;
  std::size_t held_ = 0;    // The size of what has been read and is still queued.
  std::size_t filler_ = 0;  // Bytes that come next and are not the program's.
};

}  // namespace triplane::sockets
