// TCP addresses as people write them, and sockets that do not block.
#pragma once

#include <sys/socket.h>

#include <string>
#include <string_view>
#include <vector>

#include "mempool/descriptor.hpp"

namespace triplane::cli {

struct TcpAddress {
  sockaddr_storage storage{};
  socklen_t length = sizeof storage;

  [[nodiscard]] sockaddr* get() { return reinterpret_cast<sockaddr*>(&storage); }
  [[nodiscard]] const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&storage); }
};

[[nodiscard]] bool is_tcp(std::string_view text);
// Reads "tcp:HOST:PORT", "tcp:[IPV6]:PORT" or, for loopback, "tcp:PORT". A host's name may have several addresses.
[[nodiscard]] std::vector<TcpAddress> resolve_tcp(const std::string& text);
[[nodiscard]] std::string to_string(const TcpAddress& address);

// Fills in the port, if that was 0. Throws if it cannot listen.
[[nodiscard]] Descriptor listen_tcp(TcpAddress& address);
// If there is no socket, errno says why. One from `call_tcp` is still connecting.
[[nodiscard]] Descriptor accept_tcp(const Descriptor& listener, TcpAddress& caller);
[[nodiscard]] Descriptor call_tcp(const TcpAddress& address);

}  // namespace triplane::cli
