// Listens for TCP connections.
#pragma once

#include "control/cli/relay/loop.hpp"
#include "control/cli/relay/tcp_socket.hpp"

namespace triplane::cli {

class TcpDoor final : public Task {
 public:
  using Welcome = std::function<void(Descriptor socket, const TcpAddress& caller)>;

  TcpDoor(Loop& loop, const TcpAddress& address, Welcome welcome);

  [[nodiscard]] const TcpAddress& address() const { return address_; }

 private:
  void step() override;

  TcpAddress address_;
  Descriptor listener_;
  Welcome welcome_;
  bool complained_ = false;
};

}  // namespace triplane::cli
