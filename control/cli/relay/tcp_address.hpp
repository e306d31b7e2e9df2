// TCP addresses as people write them.
#pragma once

#include <asio/ip/tcp.hpp>
#include <string>
#include <vector>

namespace triplane::cli {

using Tcp = asio::ip::tcp;

[[nodiscard]] bool is_tcp(std::string_view text);
// Reads "tcp:HOST:PORT", "tcp:[IPV6]:PORT" or, for loopback, "tcp:PORT". A host's name may have several addresses.
[[nodiscard]] std::vector<Tcp::endpoint> resolve_tcp(const asio::any_io_executor& executor, const std::string& text);
[[nodiscard]] std::string to_string(const Tcp::endpoint& address);

}  // namespace triplane::cli
