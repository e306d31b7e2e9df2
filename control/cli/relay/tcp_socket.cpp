#include "control/cli/relay/tcp_socket.hpp"

#include <fmt/format.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <strings.h>

#include <array>
#include <charconv>
#include <cstring>
#include <memory>

#include "control/cli/support/failure.hpp"

namespace triplane::cli {
namespace {

constexpr std::string_view kTcpScheme = "tcp:";

void switch_on(const Descriptor& socket, int level, int option) {
  const int on = 1;
  setsockopt(socket.get(), level, option, &on, sizeof on);
}

// An accepted socket inherits these from its listener.
Descriptor tcp_socket(const TcpAddress& address) {
  Descriptor made{socket(address.storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
  if (made) {
    switch_on(made, IPPROTO_TCP, TCP_NODELAY);
    switch_on(made, SOL_SOCKET, SO_KEEPALIVE);
  }
  return made;
}

bool is_port(std::string_view text) {
  std::uint16_t port = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), port);
  return error == std::errc{} && stop == text.data() + text.size();
}

}  // namespace

bool is_tcp(std::string_view text) {
  return text.size() >= kTcpScheme.size() && strncasecmp(text.data(), kTcpScheme.data(), kTcpScheme.size()) == 0;
}

std::vector<TcpAddress> resolve_tcp(const std::string& text) {
  const std::size_t colon = text.rfind(':');
  const std::string port = text.substr(colon + 1);
  std::string host = colon < kTcpScheme.size() ? "127.0.0.1" : text.substr(0, colon).substr(kTcpScheme.size());
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  if (host.empty() || !is_port(port)) {
    throw usage_error(fmt::format("'{}' is not a TCP address", text),
                      "Write tcp:HOST:PORT with a port up to 65535, as in tcp:127.0.0.1:7000.");
  }

  const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* first = nullptr;
  if (const int error = getaddrinfo(host.c_str(), port.c_str(), &hints, &first); error != 0) {
    throw Failure{fmt::format("cannot find the host '{}': {}", host, gai_strerror(error)),
                  "Check its spelling, or give its IP address."};
  }
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner{first, freeaddrinfo};
  std::vector<TcpAddress> addresses;
  for (const addrinfo* each = first; each != nullptr; each = each->ai_next) {
    TcpAddress& address = addresses.emplace_back(TcpAddress{.length = each->ai_addrlen});
    std::memcpy(&address.storage, each->ai_addr, each->ai_addrlen);
  }
  return addresses;
}

std::string to_string(const TcpAddress& address) {
  std::array<char, NI_MAXHOST> host{};
  std::array<char, NI_MAXSERV> port{};
  getnameinfo(address.get(), address.length, host.data(), host.size(), port.data(), port.size(),
              NI_NUMERICHOST | NI_NUMERICSERV);
  return address.storage.ss_family == AF_INET6 ? fmt::format("tcp:[{}]:{}", host.data(), port.data())
                                               : fmt::format("tcp:{}:{}", host.data(), port.data());
}

Descriptor listen_tcp(TcpAddress& address) {
  Descriptor listener = tcp_socket(address);
  if (listener) switch_on(listener, SOL_SOCKET, SO_REUSEADDR);
  if (!listener || bind(listener.get(), address.get(), address.length) < 0 || listen(listener.get(), SOMAXCONN) < 0 ||
      getsockname(listener.get(), address.get(), &address.length) < 0) {
    const int error = errno;
    throw Failure{system_failure("cannot listen on " + to_string(address), error).what(),
                  "Choose a free port from 1024 up on one of this host's addresses; 'ss -ltnp' shows those in use."};
  }
  return listener;
}

Descriptor accept_tcp(const Descriptor& listener, TcpAddress& caller) {
  return Descriptor{accept4(listener.get(), caller.get(), &caller.length, SOCK_NONBLOCK | SOCK_CLOEXEC)};
}

Descriptor call_tcp(const TcpAddress& address) {
  Descriptor caller = tcp_socket(address);
  if (caller && connect(caller.get(), address.get(), address.length) < 0 && errno != EINPROGRESS) return Descriptor{};
  return caller;
}

}  // namespace triplane::cli
