#include "control/daemon/metrics/server.hpp"

#include <fmt/core.h>
#include <netdb.h>
#include <poll.h>
#include <sys/eventfd.h>

#include <array>
#include <memory>

#include "control/daemon/metrics/http.hpp"

namespace triplane::metrics {

Descriptor listen_on(const MetricsConfig& address) {
  const auto failure = [&](std::string_view cause) {
    return std::runtime_error(fmt::format("cannot serve metrics on {}: {}; choose another address for metrics.listen",
                                          address.address(), cause));
  };
  const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* first = nullptr;
  const int unresolved = getaddrinfo(address.host.c_str(), std::to_string(address.port).c_str(), &hints, &first);
  if (unresolved != 0) throw failure(gai_strerror(unresolved));
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(first, freeaddrinfo);

  int error = 0;
  for (const addrinfo* each = first; each != nullptr && error != EADDRINUSE; each = each->ai_next) {
    Descriptor listener(socket(each->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    const int on = 1;
    if (listener && setsockopt(listener.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0 &&
        bind(listener.get(), each->ai_addr, each->ai_addrlen) == 0 && listen(listener.get(), SOMAXCONN) == 0) {
      return listener;
    }
    error = errno;
  }
  // The system's own words would hold "ready", which scripts wait for in the log.
  throw failure(error == EADDRINUSE ? "the port is taken" : std::generic_category().message(error));
}

namespace {

bool may_work_later() { return errno == EAGAIN || errno == EINTR; }

}  // namespace

Server::Server(const MetricsConfig& address, Source source)
    : source_(std::move(source)),
      listener_(listen_on(address)),
      stop_(checked(eventfd(0, EFD_CLOEXEC), "cannot create an eventfd")),
      thread_([this] { serve(); }) {}

Server::~Server() {
  eventfd_write(stop_.get(), 1);
  thread_.join();
}

std::uint16_t Server::port() const {
  sockaddr_in6 address{};  // An IPv4 address has its port in the same place.
  socklen_t size = sizeof address;
  getsockname(listener_.get(), reinterpret_cast<sockaddr*>(&address), &size);
  return ntohs(address.sin6_port);
}

void Server::serve() {
  pthread_setname_np(pthread_self(), "metrics");
  for (;;) {
    std::vector<pollfd> waits{{stop_.get(), POLLIN, 0}, {listener_.get(), POLLIN, 0}};
    for (const Client& client : clients_) {
      waits.push_back({client.socket.get(), static_cast<short>(client.answered ? POLLOUT : POLLIN), 0});
    }
    poll(waits.data(), waits.size(), clients_.empty() ? -1 : 1000);
    if (waits[0].revents != 0) return;

    const auto now = std::chrono::steady_clock::now();
    auto wait = waits.begin() + 2;
    for (auto client = clients_.begin(); client != clients_.end(); ++wait) {
      const bool keep = now < client->deadline && (wait->revents == 0 || advance(*client));
      client = keep ? std::next(client) : clients_.erase(client);
    }
    if (waits[1].revents != 0) admit();
  }
}

void Server::admit() {
  Descriptor socket(accept4(listener_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
  if (!socket) {
    // Out of descriptors, the listener stays readable; do not spin on it.
    if (!may_work_later()) std::this_thread::sleep_for(std::chrono::milliseconds(50));
    return;
  }
  if (clients_.size() == kMaxClients) clients_.pop_front();
  clients_.push_back({std::move(socket), std::chrono::steady_clock::now() + kPatience});
}

bool Server::advance(Client& client) const {
  if (!client.answered) {
    std::array<char, kMaxRequest> buffer{};
    const ssize_t count = recv(client.socket.get(), buffer.data(), kMaxRequest - client.bytes.size(), 0);
    if (count <= 0) return count < 0 && may_work_later();
    client.bytes.append(buffer.data(), static_cast<std::size_t>(count));
    const bool whole = client.bytes.find("\n\r\n") != std::string::npos || client.bytes.ends_with("\n\n");
    if (!whole && client.bytes.size() < kMaxRequest) return true;
    client.bytes = answer_http(client.bytes, source_);
    client.answered = true;
  }
  const ssize_t count = send(client.socket.get(), client.bytes.data(), client.bytes.size(), MSG_NOSIGNAL);
  if (count < 0) return may_work_later();
  client.bytes.erase(0, static_cast<std::size_t>(count));
  return !client.bytes.empty();
}

}  // namespace triplane::metrics
