// Polls an app, and hands each event to whoever holds its handle.
#pragma once

#include <triplane/triplane.hpp>

#include "control/cli/relay/loop.hpp"

namespace triplane::cli {

// If the daemon dies, every handle gets a TP_EVENT_CLOSED that says so.
class Dispatcher final : public Task {
 public:
  using Handler = std::function<void(tp::Event&)>;

  Dispatcher(Loop& loop, tp::App& app);

  [[nodiscard]] tp::App& app() { return app_; }
  // A listener's handler gets its requests. No handler may be removed from inside a handler.
  void add(tp::Handle handle, Handler handler) { handlers_[handle] = std::move(handler); }
  void remove(tp::Handle handle) { handlers_.erase(handle); }
  // Calls `answer` with each request to a listener, and ends the command if the listener is lost.
  void on_request(const tp::Listener& listener, Handler answer);

 private:
  void step() override;
  void close_all(int error);

  tp::App& app_;
  std::unordered_map<tp::Handle, Handler> handlers_;
};

}  // namespace triplane::cli
