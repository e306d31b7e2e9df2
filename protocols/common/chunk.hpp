// An app's sends, which stay where the app wrote them until the engine completes them.
#pragma once

#include <utility>

#include "protocols/common/bytes.hpp"
#include "protocols/common/protocol.hpp"
#include "protocols/common/status.hpp"

namespace triplane {

// One send. The host owns it, and lends it to the engine from `send` until `complete`. It may be empty.
struct Chunk {
  Chunk* next = nullptr;
  const std::uint8_t* data = nullptr;  // The app can write here at any time: copy first, and sum the copy.
  std::uint16_t size = 0;
  std::uint16_t acknowledged = 0;  // The engine's: bytes that the peer has taken. Reported if the send fails.
  std::uint16_t code = 0;          // In: the attention code. Out: the VINES error code of a failed send.
  std::uint16_t from_socket = 0;   // For protocols without connections.
  std::uint16_t to_socket = 0;
  std::uint16_t sequence = 0;  // The engine's, to use as it likes.
  std::uint8_t type = 0;       // SPX's datastream type (below FE), IPX's packet type or DDP's type.
  std::uint8_t retries = 0;    // The sending port's Options::retries.
  bool end_of_message = false;
  bool attention : 1 = false;       // ADSP only. The host has checked the code and the size.
  bool checksum : 1 = false;        // The sending port's Option::checksum.
  bool message_length : 1 = false;  // The sending port's Option::message_length.
  bool cancelled : 1 = false;       // Set at any time once the sending port's app has gone: send no more than is owed.

  [[nodiscard]] Bytes bytes() const { return {data, size}; }
};

// An intrusive first-in, first-out queue.
class ChunkQueue {
 public:
  [[nodiscard]] bool empty() const { return first_ == nullptr; }
  [[nodiscard]] Chunk* front() const { return first_; }

  void push(Chunk& chunk) {
    chunk.next = nullptr;
    (first_ == nullptr ? first_ : last_->next) = &chunk;
    last_ = &chunk;
  }

  Chunk& pop() { return *std::exchange(first_, first_->next); }

 private:
  Chunk* first_ = nullptr;
  Chunk* last_ = nullptr;
};

inline constexpr std::uint16_t kFirstReservedAttentionCode = 0xf000;
inline constexpr std::uint16_t kMaxAttention = 570;
inline constexpr std::uint8_t kFirstReservedDatastream = 0xfe;

// Whether an app may send this. An engine is only ever handed chunks that pass.
[[nodiscard, gnu::always_inline]] constexpr Status check_message(Protocol protocol, std::size_t size, std::uint8_t type,
                                                                 bool attention, std::uint16_t code) {
  if (attention && protocol != Protocol::adsp) return Status::unsupported;
  if (size > (attention ? kMaxAttention : facts(protocol).max_message)) return Status::too_big;
  if (attention && code >= kFirstReservedAttentionCode) return Status::invalid;
  // A datagram may not pose as a packet of its network's connections: SPX is IPX's type 5, and ADSP is DDP's 7.
  const bool reserved = (protocol == Protocol::spx && type >= kFirstReservedDatastream) ||
                        (protocol == Protocol::ipx && type == 5) || (protocol == Protocol::ddp && type == 7);
  return reserved ? Status::invalid : Status::ok;
}

}  // namespace triplane
