// Socket options and ioctls. Those that mean the same for a Unix socket go to the kernel.
#include <net/if.h>
#include <netipx/ipx.h>

#include <algorithm>
#include <cstdarg>

#include "control/sockets/preload/served.hpp"

using namespace triplane::sockets;

namespace {

int refuse_option(const Served& socket) { return fail(family_of(socket.kind) == AF_IPX ? ENOPROTOOPT : EOPNOTSUPP); }

bool is_packet_type(const Served& socket, int level, int option) {
  return family_of(socket.kind) == AF_IPX && level == SOL_IPX && option == IPX_TYPE;
}

int give_number(int number, void* value, socklen_t* size) {
  if (value == nullptr || size == nullptr) return fail(EFAULT);
  *size = std::min<socklen_t>(*size, sizeof number);
  std::memcpy(value, &number, *size);
  return 0;
}

int take_error(const Served& socket) {
  int error = 0;
  socklen_t size = sizeof error;
  libc::getsockopt(socket.descriptor, SOL_SOCKET, SO_ERROR, &error, &size);
  if (error == 0) return 0;
  const int cause = socket.ask({.call = Call::receive_failure}).error;
  return cause != 0 ? cause : error;
}

int give_next_size(const Served& socket, int* size) {
  const ssize_t next = libc::recv(socket.descriptor, nullptr, 0, MSG_PEEK | MSG_TRUNC | MSG_DONTWAIT);
  *size = next > 0 ? static_cast<int>(next) : 0;
  return 0;
}

int give_interface_address(const Served& socket, ifreq& interface) {
  const Reply reply = socket.ask({.call = Call::node_address});
  if (reply.error == 0) interface.ifr_addr = reply.address;
  return result_of(reply);
}

// The daemon's configuration takes the place of these.
bool configures_stack(unsigned long request) {
  return request == SIOCSIFADDR || request == SIOCDIFADDR || request == SIOCADDRT || request == SIOCDELRT ||
         (request >= SIOCPROTOPRIVATE && request < SIOCDEVPRIVATE);
}

}  // namespace

TRIPLANE_REPLACES int getsockopt(int descriptor, int level, int option, void* value, socklen_t* size) noexcept {
  const auto served = Served::find(descriptor);
  if (!served) return libc::getsockopt(descriptor, level, option, value, size);
  if (is_packet_type(*served, level, option)) {
    const Reply reply = served->ask({.call = Call::get_type});
    return reply.error != 0 ? fail(reply.error) : give_number(reply.number, value, size);
  }
  if (level != SOL_SOCKET) return refuse_option(*served);
  switch (option) {
    case SO_DOMAIN:
      return give_number(family_of(served->kind), value, size);
    case SO_TYPE:
      return give_number(type_of(served->kind), value, size);
    case SO_ACCEPTCONN:
      return give_number(served->ask({.call = Call::is_listening}).number, value, size);
    case SO_ERROR:
      return give_number(take_error(*served), value, size);
    default:
      return libc::getsockopt(descriptor, level, option, value, size);
  }
}

TRIPLANE_REPLACES int setsockopt(int descriptor, int level, int option, const void* value, socklen_t size) noexcept {
  const auto served = Served::find(descriptor);
  if (!served) return libc::setsockopt(descriptor, level, option, value, size);
  if (is_packet_type(*served, level, option)) {
    Request request{.call = Call::set_type};
    if (size != sizeof request.number) return fail(EINVAL);
    if (value == nullptr) return fail(EFAULT);
    std::memcpy(&request.number, value, size);
    return result_of(served->ask(request));
  }
  if (level != SOL_SOCKET) return refuse_option(*served);
  // The relay depends on the buffer's size: see LocalEnd.
  if (option == SO_SNDBUF || option == SO_SNDBUFFORCE) return 0;
  return libc::setsockopt(descriptor, level, option, value, size);
}

TRIPLANE_REPLACES int ioctl(int descriptor, unsigned long request, ...) noexcept {
  va_list rest;
  va_start(rest, request);
  void* argument = va_arg(rest, void*);
  va_end(rest);

  const bool differs = request == FIONREAD || request == SIOCGIFADDR || configures_stack(request);
  const auto served = differs ? Served::find(descriptor) : std::nullopt;
  if (!served || (request == FIONREAD && type_of(served->kind) == SOCK_STREAM))
    return libc::ioctl(descriptor, request, argument);
  if (configures_stack(request)) return fail(EPERM);
  if (argument == nullptr) return fail(EFAULT);
  if (request == FIONREAD) return give_next_size(*served, static_cast<int*>(argument));
  return give_interface_address(*served, *static_cast<ifreq*>(argument));
}
