// What a relaying command runs in: an io_context, the stop signals, and attachments to the daemon.
#pragma once

#include <asio/io_context.hpp>
#include <functional>
#include <triplane/asio.hpp>

#include "control/cli/relay/tasks.hpp"
#include "control/cli/support/signals.hpp"

namespace triplane::cli {

// Takes over the stop signals when it is made, and raises the limit on descriptors.
class Runtime {
 public:
  using Service = std::function<Task<>(tp::Attachment)>;

  Runtime();
  ~Runtime() { readable_.release(); }

  [[nodiscard]] Executor executor() { return io_.get_executor(); }
  [[nodiscard]] tp::Attachment attach(const std::string& socket);
  // Runs the task to its end, and passes on what it throws.
  void run(Task<> task);
  // Runs a service on an attachment. With `reconnect`, starts it again whenever it fails for want of the daemon, a
  // network or a name.
  void serve(const std::string& socket, bool reconnect, const Service& service);

  [[nodiscard]] bool stop_requested() const { return signal_ || signals_.pending(); }
  // For one task at a time.
  Task<> wait_for_stop();
  // These cancel the task at a stop signal. The second then throws.
  Task<> until_stopped(Task<> task) { return first_of(std::move(task), wait_for_stop()); }
  Task<> unless_interrupted(Task<> task);
  // Whether the signal was SIGHUP from the program that started us as its helper, which is how ssh ends its proxy.
  [[nodiscard]] bool dismissed_by_parent() const;

 private:
  StopSignals signals_;
  std::optional<StopSignal> signal_;
  pid_t parent_;  // 0 if it runs us as a job, as an interactive shell does.
  asio::io_context io_{1};
  asio::posix::stream_descriptor readable_{io_, signals_.descriptor()};
};

}  // namespace triplane::cli
