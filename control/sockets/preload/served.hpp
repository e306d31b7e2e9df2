// A descriptor that the relay serves, and the way to ask the relay about it. All of it is safe in a signal handler.
#pragma once

#include <optional>
#include <span>

#include "control/sockets/calls.hpp"
#include "control/sockets/preload/libc.hpp"

namespace triplane::sockets {

struct Served {
  // Nothing for any other descriptor. This and the methods leave errno alone.
  [[nodiscard]] static std::optional<Served> find(int descriptor);

  [[nodiscard]] bool has_datagrams() const { return type_of(kind) == SOCK_DGRAM; }
  [[nodiscard]] bool blocks(int flags = 0) const;
  [[nodiscard]] std::optional<PeerName> peer_name() const;
  // A descriptor that comes with the reply is close-on-exec.
  Reply ask(const Request& request, int* received = nullptr, std::span<const char> datagram = {}) const;

  int descriptor;
  Kind kind;
  std::uint64_t relay;
};

// Ends a call as the C library does.
inline int fail(int error) {
  errno = error;
  return -1;
}

inline int result_of(const Reply& reply) { return reply.error != 0 ? fail(reply.error) : 0; }

[[nodiscard]] Request with_address(Call call, const void* address, socklen_t size);
// Copies as much as there is room for, and sets `*size` to the whole.
void give_address(const sockaddr& address, void* room, socklen_t* size);

}  // namespace triplane::sockets
