// An attachment to the daemon, which passes each event to whoever holds its handle.
#pragma once

#include <functional>
#include <triplane/triplane.hpp>
#include <unordered_map>

namespace triplane::sockets {

// Received data, whose buffer keeps the peer's window shut until the program's socket has room.
struct Received {
  std::string_view bytes;
  tp::Loan loan;
};

class Attachment {
 public:
  using Handler = std::function<void(tp::Event&)>;

  explicit Attachment(tp::App app) : app_{std::move(app)} {}

  [[nodiscard]] tp::App& app() { return app_; }
  [[nodiscard]] Received keep(tp::Event& event) { return {tp::data(event), app_.keep(event)}; }

  // A listener's handler gets its requests too.
  void subscribe(tp::Handle handle, Handler handler) { handlers_[handle] = std::move(handler); }
  void unsubscribe(tp::Handle handle) { handlers_.erase(handle); }

  // False if there were no events. Throws tp::Error once the daemon has gone.
  bool dispatch() {
    const std::span<tp::Event> events = app_.poll(tp::Timeout{0});
    for (tp::Event& event : events) {
      const bool request = event.kind == TP_EVENT_REQUEST;
      if (const auto found = handlers_.find(request ? event.listener : event.handle); found != handlers_.end()) {
        Handler{found->second}(event);  // A copy, since it may unsubscribe.
      } else if (request) {
        app_.refuse(event.handle);
      }
    }
    return !events.empty();
  }

 private:
  tp::App app_;
  std::unordered_map<tp::Handle, Handler> handlers_;
};

}  // namespace triplane::sockets
