#include "control/sockets/relay/backlog.hpp"

#include <algorithm>

namespace triplane::sockets {

Backlog::~Backlog() {
  unanswered_.insert(unanswered_.end(), opening_.begin(), opening_.end());
  for (const tp::Handle handle : unanswered_) {
    attachment_.unsubscribe(handle);
    tp_close(attachment_.app().get(), handle);
  }
}

void Backlog::set_limit(int asked) {
  constexpr unsigned kMost = 128;
  limit_ = std::min(static_cast<unsigned>(asked), kMost) + 1;
  answer_requests();
}

void Backlog::add(tp::Handle request) {
  attachment_.subscribe(request, [this](tp::Event& event) { follow(event); });
  unanswered_.push_back(request);
  answer_requests();
}

void Backlog::answer_requests() {
  for (; !unanswered_.empty() && opening_.size() + ready_.size() < limit_; unanswered_.pop_front()) {
    attachment_.app().accept(unanswered_.front());
    opening_.insert(unanswered_.front());
  }
}

// A caller's first event says that it has opened, or has gone.
void Backlog::follow(const tp::Event& event) {
  attachment_.unsubscribe(event.handle);
  if (opening_.erase(event.handle) == 0) std::erase(unanswered_, event.handle);
  if (event.kind == TP_EVENT_CONNECTED) {
    try {
      ready_.push_back({owner_.adopt(listener_.kind(), local_, event), event.peer});
      make_readable();
    } catch (const std::system_error& error) {
      owner_.settings().say("dropped the caller " + tp::to_string(event.peer) + ": " + error.what());
      attachment_.app().abort(event.handle);
    }
  }
  answer_requests();
}

void Backlog::accept(Caller& caller) {
  if (ready_.empty()) refuse(EAGAIN);
  take_byte(caller.socket.get());
  if (caller.reply({.address = to_sockaddr(ready_.front().peer)}, ready_.front().program_end)) {
    ready_.pop_front();
    return answer_requests();
  }
  // The process or its thread has gone, and another may take the connection.
  make_readable();
}

// The listener holds a byte for each connection that is ready.
void Backlog::make_readable() {
  char byte = 0;
  iovec signal{&byte, 1};
  static_cast<void>(listener_.write({&signal, 1}));
}

}  // namespace triplane::sockets
