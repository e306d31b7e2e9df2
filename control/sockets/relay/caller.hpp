// A call that a program has made, and that waits for the relay's reply.
#pragma once

#include <string>

#include "control/client/unix_socket.hpp"
#include "control/sockets/calls.hpp"

namespace triplane::sockets {

struct Caller {
  // False if the program has stopped waiting.
  bool reply(const Reply& answer = {}, const Descriptor& attached = {}) {
    // The program may close its socket as soon as it has the reply, and that must be the last copy.
    socket = {};
    const Descriptor once = std::move(channel);
    const int descriptor = attached.get();
    return once && send_packet(once.get(), std::as_bytes(std::span{&answer, 1}), {&descriptor, attached ? 1U : 0U}) > 0;
  }

  // For a reply that comes later.
  [[nodiscard]] Caller defer() {
    socket = {};
    return std::move(*this);
  }

  Descriptor channel;
  Descriptor socket;  // The program's end.
  Request request;
  std::string datagram;
};

}  // namespace triplane::sockets
