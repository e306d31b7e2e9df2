// The calls that receive. A datagram's source comes as a descriptor of a file that holds it, which a plain read drops.
#include <sys/syscall.h>

#include <ctime>

#include "control/sockets/preload/served.hpp"

using namespace triplane::sockets;

extern "C" [[noreturn]] void __chk_fail();

namespace {

void give_source(msghdr& received, msghdr& message) {
  const int file = Rights::take(received);
  sockaddr source{};
  // Raw calls, since a cancellation here would lose the datagram and the descriptor.
  if (file >= 0 && syscall(SYS_pread64, file, &source, sizeof source, 0L, 0L, 0L) == sizeof source) {
    give_address(source, message.msg_name, &message.msg_namelen);
  } else {
    message.msg_namelen = 0;
  }
  if (file >= 0) syscall(SYS_close, file);
}

ssize_t receive_on(const Served& socket, msghdr& message, int flags) {
  if ((flags & MSG_OOB) != 0) return fail(EOPNOTSUPP);
  if (!socket.peer_name()) {
    if (const int error = socket.ask({.call = Call::prepare}).error) return fail(error);
  }

  // Linux's DDP never gives more than it has copied.
  if (socket.kind == Kind::ddp) flags &= ~MSG_TRUNC;

  msghdr received{.msg_iov = message.msg_iov, .msg_iovlen = message.msg_iovlen};
  Rights rights;
  const bool wants_source = socket.has_datagrams() && message.msg_name != nullptr;
  if (wants_source) rights.expect(received);
  // Packets may be queued behind the error, whose cause is asked for at the end of file.
  ssize_t size = 0;
  do {
    size = libc::recvmsg(socket.descriptor, &received, flags | MSG_CMSG_CLOEXEC);
  } while (size < 0 && errno == ECONNRESET);
  if (size < 0) return size;

  if (wants_source) {
    give_source(received, message);
  } else if (message.msg_name != nullptr) {
    give_address(socket.peer_name().value_or(PeerName{}).peer, message.msg_name, &message.msg_namelen);
  }
  if (size == 0) {
    const int cause = socket.ask({.call = Call::receive_failure}).error;
    if (cause != 0) return fail(cause);
  }
  message.msg_controllen = 0;
  message.msg_flags = received.msg_flags & MSG_TRUNC;
  return size;
}

ssize_t receive_bytes(const Served& socket, void* room, std::size_t size, int flags, sockaddr* from = nullptr,
                      socklen_t* from_size = nullptr) {
  iovec part{room, size};
  const bool wants_source = from != nullptr && from_size != nullptr;
  msghdr message{wants_source ? from : nullptr, wants_source ? *from_size : 0, &part, 1};
  const ssize_t received = receive_on(socket, message, flags);
  if (received >= 0 && wants_source) *from_size = message.msg_namelen;
  return received;
}

double seconds_of(const timespec& time) {
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) / 1e9;
}

double now() {
  timespec time{};
  clock_gettime(CLOCK_MONOTONIC, &time);
  return seconds_of(time);
}

}  // namespace

TRIPLANE_REPLACES ssize_t read(int descriptor, void* room, size_t size) {
  const auto served = size != 0 ? Served::find(descriptor) : std::nullopt;
  return served ? receive_bytes(*served, room, size, 0) : libc::read(descriptor, room, size);
}

TRIPLANE_REPLACES ssize_t readv(int descriptor, const iovec* parts, int count) {
  const auto served = count > 0 ? Served::find(descriptor) : std::nullopt;
  if (!served) return libc::readv(descriptor, parts, count);
  msghdr message{.msg_iov = const_cast<iovec*>(parts), .msg_iovlen = static_cast<std::size_t>(count)};
  return receive_on(*served, message, 0);
}

TRIPLANE_REPLACES ssize_t recv(int descriptor, void* room, size_t size, int flags) {
  const auto served = Served::find(descriptor);
  return served ? receive_bytes(*served, room, size, flags) : libc::recv(descriptor, room, size, flags);
}

TRIPLANE_REPLACES ssize_t recvfrom(int descriptor, void* room, size_t size, int flags, sockaddr* from,
                                   socklen_t* from_size) {
  const auto served = Served::find(descriptor);
  return served ? receive_bytes(*served, room, size, flags, from, from_size)
                : libc::recvfrom(descriptor, room, size, flags, from, from_size);
}

TRIPLANE_REPLACES ssize_t recvmsg(int descriptor, msghdr* message, int flags) {
  const auto served = Served::find(descriptor);
  return served && message != nullptr ? receive_on(*served, *message, flags)
                                      : libc::recvmsg(descriptor, message, flags);
}

// As in Linux, the time-out is looked at only after each message.
TRIPLANE_REPLACES int recvmmsg(int descriptor, mmsghdr* messages, unsigned count, int flags, timespec* timeout) {
  const auto served = Served::find(descriptor);
  if (!served || messages == nullptr) return libc::recvmmsg(descriptor, messages, count, flags, timeout);
  const double start = now();
  int done = 0;
  for (mmsghdr& each : std::span{messages, count}) {
    const bool has_one = done != 0 && (flags & MSG_WAITFORONE) != 0;
    const ssize_t size = receive_on(*served, each.msg_hdr, (flags & ~MSG_WAITFORONE) | (has_one ? MSG_DONTWAIT : 0));
    if (size < 0) return done != 0 ? done : -1;
    each.msg_len = static_cast<unsigned>(size);
    ++done;
    if (timeout != nullptr && now() - start >= seconds_of(*timeout)) break;
  }
  return done;
}

// What _FORTIFY_SOURCE calls in place of read, recv and recvfrom. The C library's own would pass this library by.
TRIPLANE_REPLACES ssize_t __read_chk(int descriptor, void* room, size_t size, size_t capacity) {
  if (size > capacity) __chk_fail();
  return read(descriptor, room, size);
}

TRIPLANE_REPLACES ssize_t __recv_chk(int descriptor, void* room, size_t size, size_t capacity, int flags) {
  if (size > capacity) __chk_fail();
  return recv(descriptor, room, size, flags);
}

TRIPLANE_REPLACES ssize_t __recvfrom_chk(int descriptor, void* room, size_t size, size_t capacity, int flags,
                                         sockaddr* from, socklen_t* from_size) {
  if (size > capacity) __chk_fail();
  return recvfrom(descriptor, room, size, flags, from, from_size);
}
