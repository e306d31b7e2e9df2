// Joins standard input and output to one peer, as `listen` and `connect` do.
#pragma once

#include "control/cli/relay/console_stream.hpp"
#include "control/cli/relay/relay.hpp"

namespace triplane::cli {

class Conversation {
 public:
  Conversation(Runtime& runtime, ConsoleStream& console, Stream& peer, const AtEndOfInput& rule)
      : runtime_{runtime}, console_{console}, peer_{peer}, relay_{runtime.executor(), console, rule, peer} {}

  // Throws unless all the input was acknowledged and all that the peer sent was written. A stop signal ends the
  // conversation behind what has arrived, which on a port is no failure.
  Task<> run();

  [[nodiscard]] const Relay& relay() const { return relay_; }

 private:
  Task<> obey_stop_signal();
  Task<> close_after_input();

  Runtime& runtime_;
  ConsoleStream& console_;
  Stream& peer_;
  Relay relay_;
  const char* interruption_ = nullptr;
};

}  // namespace triplane::cli
