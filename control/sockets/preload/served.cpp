#include "control/sockets/preload/served.hpp"

#include <fcntl.h>
#include <pthread.h>
#include <sys/syscall.h>

#include <algorithm>

namespace triplane::sockets {
namespace {

class KeepErrno {
 public:
  ~KeepErrno() { errno = saved_; }

 private:
  int saved_ = errno;
};

template <class Name>
std::optional<Name> read_name(int (*call)(int, sockaddr*, socklen_t*), int descriptor) {
  const KeepErrno keep;
  Name name;
  socklen_t size = sizeof name;
  if (call(descriptor, reinterpret_cast<sockaddr*>(&name), &size) != 0 || size != sizeof name) return std::nullopt;
  return name;
}

// Unlike close, it is no point of cancellation.
void close_channel(void* channel) { syscall(SYS_close, *static_cast<int*>(channel)); }

template <class Attempt>
bool despite_signals(const Attempt& attempt) {
  while (attempt() < 0) {
    if (errno != EINTR) return false;
  }
  return true;
}

int send_request(int channel, const Served& socket, Request request, std::span<const char> datagram) {
  const SocketName relay{.relay = socket.relay};
  std::array<iovec, 2> parts{{{&request, sizeof request}, {const_cast<char*>(datagram.data()), datagram.size()}}};
  msghdr message{.msg_iov = parts.data(), .msg_iovlen = parts.size()};
  Rights rights;
  if (socket.descriptor >= 0) rights.attach(message, socket.descriptor);
  const bool sent = despite_signals([&] {
                      return libc::connect(channel, reinterpret_cast<const sockaddr*>(&relay), sizeof relay);
                    }) &&
                    despite_signals([&] { return libc::sendmsg(channel, &message, MSG_NOSIGNAL); });
  return sent ? 0 : errno == ETOOMANYREFS ? ENOBUFS : ENETDOWN;
}

Reply await_reply(int channel, const Served& socket, Call call, int* received) {
  Reply reply;
  iovec part{&reply, sizeof reply};
  msghdr message{.msg_iov = &part, .msg_iovlen = 1};
  Rights rights;
  rights.expect(message);
  ssize_t size = 0;
  const auto receive = [&] { return size = libc::recvmsg(channel, &message, MSG_CMSG_CLOEXEC); };

  if (call != Call::connect) {
    despite_signals(receive);
  } else {
    timeval patience{};
    socklen_t length = sizeof patience;
    libc::getsockopt(socket.descriptor, SOL_SOCKET, SO_SNDTIMEO, &patience, &length);
    libc::setsockopt(channel, SOL_SOCKET, SO_RCVTIMEO, &patience, length);
    if (receive() < 0) {
      // From here on a reply fails, which tells the relay to report the outcome through the socket.
      const int interruption = errno == EAGAIN ? EINPROGRESS : errno;
      libc::shutdown(channel, SHUT_RD);
      if (receive() <= 0) return {.error = interruption};
    }
  }
  if (size != sizeof reply) return {.error = ENETDOWN};
  if (received == nullptr || reply.error != 0) return reply;
  *received = Rights::take(message);
  return *received >= 0 ? reply : Reply{.error = EMFILE};
}

}  // namespace

std::optional<Served> Served::find(int descriptor) {
  const auto name = read_name<SocketName>(libc::getsockname, descriptor);
  if (!name || name->family != AF_UNIX || name->mark != SocketName::kMark || name->nonce == 0) return std::nullopt;
  return Served{descriptor, name->kind, name->relay};
}

bool Served::blocks(int flags) const {
  return (flags & MSG_DONTWAIT) == 0 && (fcntl(descriptor, F_GETFL) & O_NONBLOCK) == 0;
}

std::optional<PeerName> Served::peer_name() const { return read_name<PeerName>(libc::getpeername, descriptor); }

Reply Served::ask(const Request& request, int* received, std::span<const char> datagram) const {
  const KeepErrno keep;
  int channel = libc::socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
  if (channel < 0) return {.error = errno};
  Reply reply;
  pthread_cleanup_push(close_channel, &channel);
  reply.error = send_request(channel, *this, request, datagram);
  if (reply.error == 0) reply = await_reply(channel, *this, request.call, received);
  pthread_cleanup_pop(1);
  return reply;
}

Request with_address(Call call, const void* address, socklen_t size) {
  Request request{.call = call};
  if (address == nullptr) return request;
  request.address_size = size;
  std::memcpy(&request.address, address, std::min<std::size_t>(size, sizeof request.address));
  return request;
}

void give_address(const sockaddr& address, void* room, socklen_t* size) {
  if (room == nullptr || size == nullptr) return;
  std::memcpy(room, &address, std::min<std::size_t>(*size, sizeof address));
  *size = sizeof address;
}

}  // namespace triplane::sockets
