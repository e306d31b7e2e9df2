#include "control/cli/relay/runtime.hpp"

#include <fmt/format.h>
#include <sys/resource.h>

#include <asio/co_spawn.hpp>
#include <csignal>

#include "control/cli/support/attach.hpp"

namespace triplane::cli {
namespace {

constexpr std::chrono::milliseconds kReconnectInterval{250};

bool mends_itself(Status status) {
  return status == Status::no_daemon || status == Status::daemon_gone || status == Status::network_down ||
         status == Status::not_found;
}

}  // namespace

Runtime::Runtime() : parent_{getpgid(getppid()) == getpgrp() ? getppid() : 0} {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

tp::Attachment Runtime::attach(const std::string& socket) { return {executor(), cli::attach(socket)}; }

void Runtime::run(Task<> task) {
  std::exception_ptr outcome;
  bool ended = false;
  asio::co_spawn(io_, std::move(task), [&](const std::exception_ptr& error) {
    outcome = error;
    ended = true;
  });
  for (io_.restart(); !ended && io_.run_one() != 0;) continue;
  // What is left holds the attachment, which must not outlast the task.
  io_.poll();
  if (outcome) std::rethrow_exception(outcome);
}

void Runtime::serve(const std::string& socket, bool reconnect, const Service& service) {
  for (std::string last_cause; !stop_requested(); run(until_stopped(sleep_for(kReconnectInterval)))) {
    try {
      return run(service(attach(socket)));
    } catch (const Failure& failure) {
      if (!reconnect || !mends_itself(failure.status())) throw;
      if (std::exchange(last_cause, failure.what()) != failure.what()) say(fmt::format("{}; waiting", failure.what()));
    }
  }
}

Task<> Runtime::wait_for_stop() {
  while (!signal_) {
    co_await readable_.async_wait(asio::posix::descriptor_base::wait_read, asio::use_awaitable);
    signal_ = signals_.take();
  }
}

Task<> Runtime::unless_interrupted(Task<> task) {
  co_await until_stopped(std::move(task));
  if (signal_) throw Failure{"interrupted"};
}

bool Runtime::dismissed_by_parent() const {
  return signal_ && signal_->number == SIGHUP && parent_ != 0 && signal_->sender == parent_;
}

}  // namespace triplane::cli
