#include "control/cli/relay/server.hpp"

#include "control/cli/support/attach.hpp"

namespace triplane::cli {
namespace {

Task<> take_callers(tp::Acceptor& acceptor, const std::function<Task<>(tp::Socket)>& serve, TaskGroup& callers) {
  for (;;) {
    tp::Socket caller = co_await next_caller(acceptor);
    callers.spawn(log_failure(serve(std::move(caller))));
  }
}

}  // namespace

Task<tp::Socket> next_caller(tp::Acceptor& acceptor) {
  std::error_code error;
  tp::Socket caller = co_await acceptor.async_next_request(into(error));
  if (failed(error)) throw api_failure("cannot go on listening", error.value());
  co_return caller;
}

Task<> log_failure(Task<> task) {
  try {
    co_await std::move(task);
  } catch (const Failure& failure) {
    say(failure.what());
  }
}

Task<> serve_callers(tp::Acceptor& acceptor, std::function<Task<>(tp::Socket)> serve) {
  TaskGroup callers{acceptor.get_executor()};
  co_await callers.run(take_callers(acceptor, serve, callers));
}

}  // namespace triplane::cli
