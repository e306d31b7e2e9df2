#include "control/cli/relay/tcp_door.hpp"

#include "control/cli/support/failure.hpp"

namespace triplane::cli {

TcpDoor::TcpDoor(Loop& loop, const TcpAddress& address, Welcome welcome)
    : Task{loop}, address_{address}, listener_{listen_tcp(address_)}, welcome_{std::move(welcome)} {
  watch(listener_.get());
}

void TcpDoor::step() {
  constexpr int kCallersEachTurn = 64;
  for (int taken = 0; taken < kCallersEachTurn; ++taken) {
    TcpAddress caller;
    Descriptor socket = accept_tcp(listener_, caller);
    const int error = errno;
    if (socket) {
      welcome_(std::move(socket), caller);
    } else if (error == EAGAIN) {
      complained_ = false;
      return;
    } else if (error != ECONNABORTED) {
      // Such as running out of descriptors. The callers stay in the kernel's queue.
      if (!std::exchange(complained_, true)) say(system_failure("callers have to wait", error).what());
      return wake_by(Clock::now() + std::chrono::milliseconds{100});
    }
  }
  wake();
}

}  // namespace triplane::cli
