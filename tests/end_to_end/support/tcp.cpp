#include "tests/end_to_end/support/tcp.hpp"

#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <system_error>

#include "tests/end_to_end/support/process.hpp"

namespace triplane::test {
namespace {

template <class Result>
Result succeeded(Result result) {
  if (result < 0) throw std::system_error{errno, std::generic_category()};
  return result;
}

struct Loopback {
  explicit Loopback(std::uint16_t port) : address{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}} {}
  [[nodiscard]] sockaddr* get() { return reinterpret_cast<sockaddr*>(&address); }

  sockaddr_in address;
  socklen_t length = sizeof address;
};

}  // namespace

TcpSocket::TcpSocket(int descriptor) : descriptor_{succeeded(descriptor)} {
  const timeval limit{kPatience.count(), 0};
  for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO}) setsockopt(descriptor, SOL_SOCKET, option, &limit, sizeof limit);
}

TcpSocket TcpSocket::listen() {
  TcpSocket made{socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)};
  Loopback any_port{0};
  succeeded(bind(made.descriptor_.get(), any_port.get(), any_port.length));
  succeeded(::listen(made.descriptor_.get(), SOMAXCONN));
  return made;
}

TcpSocket TcpSocket::call(const std::string& address) {
  TcpSocket made{socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)};
  Loopback peer{static_cast<std::uint16_t>(std::stoi(address.substr(address.rfind(':') + 1)))};
  succeeded(connect(made.descriptor_.get(), peer.get(), peer.length));
  return made;
}

std::string TcpSocket::address() const {
  Loopback own{0};
  succeeded(getsockname(descriptor_.get(), own.get(), &own.length));
  return "tcp:127.0.0.1:" + std::to_string(ntohs(own.address.sin_port));
}

TcpSocket TcpSocket::accept() const { return TcpSocket{accept4(descriptor_.get(), nullptr, nullptr, SOCK_CLOEXEC)}; }

void TcpSocket::write(std::string_view bytes) const {
  while (!bytes.empty())
    bytes.remove_prefix(succeeded(send(descriptor_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL)));
}

std::size_t TcpSocket::write_until_stalled(std::string_view bytes) const {
  std::size_t written = 0;
  pollfd room{descriptor_.get(), POLLOUT, 0};
  while (written < bytes.size() && poll(&room, 1, 1000) > 0) {
    written += succeeded(send(room.fd, &bytes[written], bytes.size() - written, MSG_NOSIGNAL | MSG_DONTWAIT));
  }
  return written;
}

void TcpSocket::half_close() const { succeeded(shutdown(descriptor_.get(), SHUT_WR)); }

std::string TcpSocket::read(std::size_t bytes) const {
  std::string received;
  std::array<char, 65536> block;
  while (received.size() < bytes) {
    const ssize_t count =
        succeeded(recv(descriptor_.get(), block.data(), std::min(block.size(), bytes - received.size()), 0));
    if (count == 0) break;
    received.append(block.data(), count);
  }
  return received;
}

}  // namespace triplane::test
