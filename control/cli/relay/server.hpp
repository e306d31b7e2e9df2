// Takes callers on SPX, ADSP or SPP, and serves any number of them at once.
#pragma once

#include <functional>
#include <triplane/asio.hpp>

#include "control/cli/relay/tasks.hpp"

namespace triplane::cli {

// The next caller, not yet answered.
Task<tp::Socket> next_caller(tp::Acceptor& acceptor);
// Logs the Failure of a task that serves one caller.
Task<> log_failure(Task<> task);
// Runs `serve` for each caller, until the listener is lost.
Task<> serve_callers(tp::Acceptor& acceptor, std::function<Task<>(tp::Socket)> serve);

}  // namespace triplane::cli
