// The calls that send. A connection's data goes through the descriptor; a datagram goes in a request, with its address.
#include <climits>
#include <csignal>

#include "control/sockets/preload/served.hpp"

using namespace triplane::sockets;

namespace {

// It stops counting at the limit.
std::size_t size_of(const msghdr& message, std::size_t limit) {
  std::size_t size = 0;
  for (const iovec& part : std::span{message.msg_iov, message.msg_iovlen}) {
    if (part.iov_len >= limit - size) return limit;
    size += part.iov_len;
  }
  return size;
}

ssize_t send_datagram(const Served& socket, const msghdr& message, int flags) {
  if ((flags & ~(MSG_DONTWAIT | MSG_NOSIGNAL)) != 0) return fail(EINVAL);
  if (size_of(message, kDatagramRoom) == kDatagramRoom) return fail(EMSGSIZE);
  std::array<char, kDatagramRoom> datagram;
  std::size_t size = 0;
  for (const iovec& part : std::span{message.msg_iov, message.msg_iovlen}) {
    if (part.iov_len == 0) continue;
    if (part.iov_base == nullptr) return fail(EFAULT);
    std::memcpy(datagram.data() + size, part.iov_base, part.iov_len);
    size += part.iov_len;
  }
  Request request = with_address(Call::send, message.msg_name, message.msg_namelen);
  request.wait = socket.blocks(flags);
  const Reply reply = socket.ask(request, nullptr, {datagram.data(), size});
  return reply.error != 0 ? fail(reply.error) : static_cast<ssize_t>(size);
}

ssize_t send_on(const Served& socket, const msghdr& message, int flags) {
  if (message.msg_iovlen > IOV_MAX) return fail(EINVAL);
  if (socket.has_datagrams()) return send_datagram(socket, message, flags);
  if ((flags & MSG_OOB) != 0) return fail(EOPNOTSUPP);
  if (const auto name = socket.peer_name()) {
    if (socket.kind == Kind::spx_packets && size_of(message, SSIZE_MAX) > name->max_packet) return fail(EMSGSIZE);
  } else {
    const Reply reply = socket.ask({.call = Call::prepare});
    if (reply.error != 0) return fail(reply.error);
    if (reply.number == 1 && !socket.blocks(flags)) return fail(EAGAIN);
  }

  const msghdr data{.msg_iov = message.msg_iov, .msg_iovlen = message.msg_iovlen};
  const ssize_t sent = libc::sendmsg(socket.descriptor, &data, flags | MSG_NOSIGNAL);
  if (sent >= 0 || (errno != EPIPE && errno != ECONNRESET)) return sent;
  if (const int cause = socket.ask({.call = Call::send_failure}).error) return fail(cause);
  if ((flags & MSG_NOSIGNAL) == 0) raise(SIGPIPE);
  return fail(EPIPE);
}

ssize_t send_bytes(const Served& socket, const void* data, std::size_t size, int flags, const sockaddr* to = nullptr,
                   socklen_t to_size = 0) {
  iovec part{const_cast<void*>(data), size};
  return send_on(socket, {const_cast<sockaddr*>(to), to_size, &part, 1}, flags);
}

}  // namespace

TRIPLANE_REPLACES ssize_t write(int descriptor, const void* data, size_t size) {
  const auto served = Served::find(descriptor);
  return served ? send_bytes(*served, data, size, 0) : libc::write(descriptor, data, size);
}

TRIPLANE_REPLACES ssize_t writev(int descriptor, const iovec* parts, int count) {
  const auto served = Served::find(descriptor);
  if (!served) return libc::writev(descriptor, parts, count);
  return send_on(*served, {.msg_iov = const_cast<iovec*>(parts), .msg_iovlen = static_cast<std::size_t>(count)}, 0);
}

TRIPLANE_REPLACES ssize_t send(int descriptor, const void* data, size_t size, int flags) {
  const auto served = Served::find(descriptor);
  return served ? send_bytes(*served, data, size, flags) : libc::send(descriptor, data, size, flags);
}

TRIPLANE_REPLACES ssize_t sendto(int descriptor, const void* data, size_t size, int flags, const sockaddr* to,
                                 socklen_t to_size) {
  const auto served = Served::find(descriptor);
  return served ? send_bytes(*served, data, size, flags, to, to_size)
                : libc::sendto(descriptor, data, size, flags, to, to_size);
}

TRIPLANE_REPLACES ssize_t sendmsg(int descriptor, const msghdr* message, int flags) {
  const auto served = Served::find(descriptor);
  return served && message != nullptr ? send_on(*served, *message, flags) : libc::sendmsg(descriptor, message, flags);
}

TRIPLANE_REPLACES int sendmmsg(int descriptor, mmsghdr* messages, unsigned count, int flags) {
  const auto served = Served::find(descriptor);
  if (!served || messages == nullptr) return libc::sendmmsg(descriptor, messages, count, flags);
  int done = 0;
  for (mmsghdr& each : std::span{messages, count}) {
    const ssize_t sent = send_on(*served, each.msg_hdr, flags);
    if (sent < 0) return done != 0 ? done : -1;
    each.msg_len = static_cast<unsigned>(sent);
    ++done;
    if (each.msg_len < size_of(each.msg_hdr, SSIZE_MAX)) break;
  }
  return done;
}
