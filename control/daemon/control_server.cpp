#include "control/daemon/control_server.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/socket.h>

#include "protocols/common/text.hpp"

namespace triplane {
namespace {

Descriptor spare_descriptor() { return Descriptor(open("/dev/null", O_RDONLY | O_CLOEXEC)); }

void turn_away(const Descriptor& socket, std::string_view why) {
  Reply refusal{.status = Status::limit};
  refusal.text.pack({why});
  send_packet(socket.get(), std::as_bytes(std::span(&refusal, 1)));
}

}  // namespace

ControlServer::ControlServer(int listener, std::size_t max_apps, EventLoop& events, Services services, Log log)
    : listener_(listener),
      max_clients_(max_apps + kSpareClients),
      events_(events),
      services_(std::move(services)),
      log_(std::move(log)),
      spare_(spare_descriptor()) {
  events_.watch(listener_, EPOLLIN, [this] { accept_client(); });
}

void ControlServer::accept_client() {
  Descriptor socket(accept4(listener_, nullptr, nullptr, SOCK_CLOEXEC));
  if (!socket && (errno == EMFILE || errno == ENFILE)) {
    const std::string why(detail_of(system_failed("the daemon cannot take another client", errno)));
    spare_ = {};
    turn_away(Descriptor(accept4(listener_, nullptr, nullptr, SOCK_CLOEXEC)), why);
    spare_ = spare_descriptor();
    return;
  }
  ucred peer{};
  socklen_t size = sizeof peer;
  if (!socket || getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0) return;
  // The last few places are the operator's, so that no user can lock out `status`.
  const Credentials credentials{peer.pid, peer.uid};
  if (connections_.size() >= max_clients_ - (credentials.privileged() ? 0 : kSpareClients / 4))
    return turn_away(socket, "the daemon has as many clients as it takes; stop one, or raise control.max_apps");

  Client& client = connections_.emplace_back(std::move(socket), credentials, services_).client;
  try {
    events_.watch(client.descriptor(), EPOLLIN, [&client] { client.serve(); });
  } catch (const std::system_error&) {
    connections_.pop_back();
  }
}

void ControlServer::drop(Client& client, Duration linger) {
  if (const char* offence = client.offence()) {
    const std::string name = client.app() != nullptr ? printable(client.app()->name) : "a client";
    log_(Severity::warning, fmt::format("detached {} (process {}): {}", name, client.credentials().process, offence));
    linger = {};
  }
  events_.forget(client.descriptor());
  client.leave(linger);
}

void ControlServer::tidy() {
  connections_.remove_if([this](Connection& connection) {
    Client& client = connection.client;
    if (client.finished()) {
      drop(client, kLinger);
      return true;
    }
    if (std::exchange(connection.awaits_room, client.has_output()) != client.has_output()) {
      events_.change(client.descriptor(), client.has_output() ? EPOLLOUT : EPOLLIN);
    }
    return false;
  });
}

Instant ControlServer::expire_lookups() {
  Instant next = Instant::max();
  for (Connection& connection : connections_) next = std::min(next, connection.client.expire_lookups());
  return next;
}

void ControlServer::close() {
  events_.forget(listener_);
  for (Connection& connection : connections_) drop(connection.client, {});
  connections_.clear();
}

}  // namespace triplane
