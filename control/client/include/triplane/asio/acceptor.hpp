// Listens for SPX, ADSP or SPP connections.
#ifndef TRIPLANE_ASIO_ACCEPTOR_HPP
#define TRIPLANE_ASIO_ACCEPTOR_HPP

#include <triplane/asio/socket.hpp>

namespace tp {
namespace detail {

// The callers that wait for an answer. Their events come here until a socket adopts them.
class Backlog final : public Channel {
 public:
  struct Request {
    Handle handle;
    Address peer;
  };

  using Channel::Channel;
  ~Backlog() override {
    for (const Request& request : requests) {
      tp_set_context(app(), request.handle, nullptr);
      tp_refuse(app(), request.handle);
    }
  }

  std::deque<Request> requests;

 private:
  void on_event(Event& event) override {
    if (event.kind == TP_EVENT_REQUEST) requests.push_back({event.handle, event.peer});
    if (event.kind == TP_EVENT_CLOSED)
      std::erase_if(requests, [&](const Request& request) { return request.handle == event.handle; });
  }
};

}  // namespace detail

class Acceptor : public detail::BoundObject<detail::Backlog> {
  struct Take {
    bool operator()(detail::Backlog& state, std::error_code& error, Socket& socket) const {
      if (state.handle == 0) return detail::done_with(error, asio::error::bad_descriptor);
      if (state.end) return detail::done_with(error, to_error_code(*state.end));
      if (state.requests.empty()) return false;
      socket = Socket{state.reactor, state.requests.front().handle, state.requests.front().peer};
      state.requests.pop_front();
      if (answer) socket.accept();
      return true;
    }

    bool answer;
  };

 public:
  using BoundObject::BoundObject;

  // The socket can be used at once. Its writes wait until the opening dialog is over.
  [[nodiscard]] Socket accept() { return detail::run_or_throw<Socket>(state(), Take{true}); }
  // The handler is void(std::error_code, Socket).
  template <class Token>
  auto async_accept(Token&& token) {
    return detail::run_async<Socket>(state(), Take{true}, std::forward<Token>(token));
  }

  // The same, but the caller is left waiting for Socket::accept.
  [[nodiscard]] Socket next_request() { return detail::run_or_throw<Socket>(state(), Take{false}); }
  template <class Token>
  auto async_next_request(Token&& token) {
    return detail::run_async<Socket>(state(), Take{false}, std::forward<Token>(token));
  }
};

}  // namespace tp

#endif
