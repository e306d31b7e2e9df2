// The calls that make sockets and give them addresses.
#include <fcntl.h>

#include <cstdlib>

#include "control/sockets/preload/served.hpp"

using namespace triplane::sockets;

namespace {

struct RelayKey {
  std::uint64_t id = 0;
  std::uint64_t secret = 0;
};

RelayKey read_relay_key() {
  char* text = secure_getenv(kRelayVariable);
  if (text == nullptr) return {};
  const std::uint64_t id = std::strtoull(text, &text, 16);
  return *text == ':' ? RelayKey{id, std::strtoull(text + 1, nullptr, 16)} : RelayKey{};
}

// A program may clear its environment, or write its title over it.
const RelayKey kKeyAtStart = read_relay_key();

std::optional<Kind> kind_for(int family, int type) {
  for (const Kind kind : {Kind::ipx, Kind::spx_packets, Kind::spx_stream, Kind::ddp, Kind::adsp}) {
    if (family_of(kind) == family && type_of(kind) == type) return kind;
  }
  return std::nullopt;
}

// Moves a new socket to the lowest free descriptor, where the channel to the relay was, and applies its flags.
int settle(int descriptor, int flags) {
  if (const int lowest = fcntl(descriptor, F_DUPFD_CLOEXEC, 0); lowest >= 0) {
    close(lowest < descriptor ? descriptor : lowest);
    descriptor = lowest < descriptor ? lowest : descriptor;
  }
  if ((flags & SOCK_CLOEXEC) == 0) fcntl(descriptor, F_SETFD, 0);
  if ((flags & SOCK_NONBLOCK) != 0) fcntl(descriptor, F_SETFL, O_NONBLOCK);
  return descriptor;
}

void inherit_timeouts(int listener, int connection) {
  for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO}) {
    timeval time{};
    socklen_t size = sizeof time;
    libc::getsockopt(listener, SOL_SOCKET, option, &time, &size);
    libc::setsockopt(connection, SOL_SOCKET, option, &time, size);
  }
}

// The listener holds a byte for each connection that is ready, so the kernel does the waiting.
int accept_on(const Served& listener, sockaddr* address, socklen_t* size, int flags) {
  if ((flags & ~(SOCK_CLOEXEC | SOCK_NONBLOCK)) != 0) return fail(EINVAL);
  for (;;) {
    int connection = -1;
    const Reply reply = listener.ask({.call = Call::accept}, &connection);
    if (reply.error == 0) {
      give_address(reply.address, address, size);
      inherit_timeouts(listener.descriptor, connection);
      return settle(connection, flags);
    }
    if (reply.error != EAGAIN) return fail(reply.error);
    char ready = 0;
    if (libc::recv(listener.descriptor, &ready, 1, MSG_PEEK) < 0 && errno != ECONNRESET) return -1;
  }
}

int give_name(const Served& socket, Call call, sockaddr* address, socklen_t* size) {
  if (address == nullptr || size == nullptr) return fail(EFAULT);
  if (const auto name = socket.peer_name(); name && !socket.has_datagrams()) {
    give_address(call == Call::local_address ? name->local : name->peer, address, size);
    return 0;
  }
  const Reply reply = socket.ask({.call = call});
  if (reply.error == 0) give_address(reply.address, address, size);
  return result_of(reply);
}

}  // namespace

TRIPLANE_REPLACES int socket(int family, int type, int protocol) noexcept {
  if (family != AF_IPX && family != AF_APPLETALK) return libc::socket(family, type, protocol);
  const RelayKey key = kKeyAtStart.id != 0 ? kKeyAtStart : read_relay_key();
  if (key.id == 0) return libc::socket(family, type, protocol);

  const auto kind = kind_for(family, type & ~(SOCK_CLOEXEC | SOCK_NONBLOCK));
  if (!kind) return fail(ESOCKTNOSUPPORT);
  int made = -1;
  const Reply reply = Served{-1, *kind, key.id}.ask({.call = Call::open, .kind = *kind, .secret = key.secret}, &made);
  return reply.error != 0 ? fail(reply.error) : settle(made, type);
}

TRIPLANE_REPLACES int bind(int descriptor, const sockaddr* address, socklen_t size) noexcept {
  const auto served = Served::find(descriptor);
  if (!served) return libc::bind(descriptor, address, size);
  return result_of(served->ask(with_address(Call::bind, address, size)));
}

TRIPLANE_REPLACES int listen(int descriptor, int backlog) noexcept {
  const auto served = Served::find(descriptor);
  if (!served) return libc::listen(descriptor, backlog);
  return result_of(served->ask({.call = Call::listen, .number = backlog}));
}

TRIPLANE_REPLACES int accept(int descriptor, sockaddr* address, socklen_t* size) {
  const auto served = Served::find(descriptor);
  return served ? accept_on(*served, address, size, 0) : libc::accept(descriptor, address, size);
}

TRIPLANE_REPLACES int accept4(int descriptor, sockaddr* address, socklen_t* size, int flags) {
  const auto served = Served::find(descriptor);
  return served ? accept_on(*served, address, size, flags) : libc::accept4(descriptor, address, size, flags);
}

TRIPLANE_REPLACES int connect(int descriptor, const sockaddr* address, socklen_t size) {
  const auto served = Served::find(descriptor);
  if (!served) return libc::connect(descriptor, address, size);
  Request request = with_address(Call::connect, address, size);
  request.wait = served->blocks();
  return result_of(served->ask(request));
}

TRIPLANE_REPLACES int getsockname(int descriptor, sockaddr* address, socklen_t* size) noexcept {
  const auto served = Served::find(descriptor);
  return served ? give_name(*served, Call::local_address, address, size) : libc::getsockname(descriptor, address, size);
}

TRIPLANE_REPLACES int getpeername(int descriptor, sockaddr* address, socklen_t* size) noexcept {
  const auto served = Served::find(descriptor);
  return served ? give_name(*served, Call::peer_address, address, size) : libc::getpeername(descriptor, address, size);
}

TRIPLANE_REPLACES int shutdown(int descriptor, int how) noexcept {
  if (const auto served = Served::find(descriptor)) {
    if (type_of(served->kind) != SOCK_STREAM) return fail(EOPNOTSUPP);
    if (!served->peer_name()) return fail(ENOTCONN);
  }
  return libc::shutdown(descriptor, how);
}
