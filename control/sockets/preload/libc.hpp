// The C library's own versions of the calls that this library replaces.
#pragma once

#include <dlfcn.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>

#define TRIPLANE_REPLACES extern "C" [[gnu::visibility("default")]]

namespace triplane::sockets::libc {

// Found at start-up, because dlsym is not safe in a signal handler; or sooner, if another library's start-up calls.
class Symbol {
 public:
  constexpr explicit Symbol(const char* name) : name_{name} {}

  void* find() {
    void* found = found_.load(std::memory_order_relaxed);
    if (found == nullptr) found_.store(found = dlsym(RTLD_NEXT, name_), std::memory_order_relaxed);
    return found;
  }

 private:
  const char* name_;
  std::atomic<void*> found_ = nullptr;
};

// NOLINTBEGIN(bugprone-macro-parentheses)
#define TRIPLANE_ORIGINAL(name)                                    \
  inline constinit Symbol name##_symbol{#name};                    \
  inline const void* const name##_at_start = name##_symbol.find(); \
  auto name(auto... arguments) { return reinterpret_cast<decltype(&::name)>(name##_symbol.find())(arguments...); }
// NOLINTEND(bugprone-macro-parentheses)

TRIPLANE_ORIGINAL(accept)
TRIPLANE_ORIGINAL(accept4)
TRIPLANE_ORIGINAL(bind)
TRIPLANE_ORIGINAL(connect)
TRIPLANE_ORIGINAL(getpeername)
TRIPLANE_ORIGINAL(getsockname)
TRIPLANE_ORIGINAL(getsockopt)
TRIPLANE_ORIGINAL(ioctl)
TRIPLANE_ORIGINAL(listen)
TRIPLANE_ORIGINAL(read)
TRIPLANE_ORIGINAL(readv)
TRIPLANE_ORIGINAL(recv)
TRIPLANE_ORIGINAL(recvfrom)
TRIPLANE_ORIGINAL(recvmmsg)
TRIPLANE_ORIGINAL(recvmsg)
TRIPLANE_ORIGINAL(send)
TRIPLANE_ORIGINAL(sendmmsg)
TRIPLANE_ORIGINAL(sendmsg)
TRIPLANE_ORIGINAL(sendto)
TRIPLANE_ORIGINAL(setsockopt)
TRIPLANE_ORIGINAL(shutdown)
TRIPLANE_ORIGINAL(socket)
TRIPLANE_ORIGINAL(write)
TRIPLANE_ORIGINAL(writev)

}  // namespace triplane::sockets::libc
