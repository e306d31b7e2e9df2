// A port for IPC messages or datagrams.
#ifndef TRIPLANE_ASIO_PORT_HPP
#define TRIPLANE_ASIO_PORT_HPP

#include <deque>
#include <triplane/asio/attachment.hpp>
#include <unordered_map>

namespace tp {
namespace detail {

class PortState final : public Channel {
 public:
  using Outcome = std::shared_ptr<std::optional<int>>;

  using Channel::Channel;

  [[nodiscard]] std::error_code failure() const {
    return handle == 0 ? asio::error::bad_descriptor : to_error_code(end.value_or(TP_OK));
  }

  // Null if it has to wait. No message passes one that is waiting.
  [[nodiscard]] Outcome try_send(tp_message message) {
    message.tag = ++last_tag_;
    const int result = full_ ? TP_E_AGAIN : send(message);
    full_ = result == TP_E_AGAIN;
    if (full_) return nullptr;
    if (result < 0) return std::make_shared<std::optional<int>>(result);
    return outcomes_[message.tag] = std::make_shared<std::optional<int>>();
  }

  [[nodiscard]] std::optional<Packet> try_receive() { return take_first(inbox_); }

 private:
  void on_event(Event& event) override {
    if (event.kind == TP_EVENT_DATA) inbox_.emplace_back(reactor->app, event);
    if (event.kind == TP_EVENT_SENT) *outcomes_.extract(event.tag).mapped() = event.error;
  }
  void before_retry() override { full_ = false; }

  std::deque<Packet> inbox_;
  std::unordered_map<std::uint64_t, Outcome> outcomes_;  // By tag.
  std::uint64_t last_tag_ = 0;
  bool full_ = false;
};

struct ReceiveFrom {
  bool operator()(PortState& state, std::error_code& error, Packet& packet) const {
    std::optional<Packet> next = state.try_receive();
    if (!next) return static_cast<bool>(error = state.failure());
    packet = std::move(*next);
    return true;
  }
};

struct SendTo {
  static constexpr bool kHasSideEffects = true;

  bool operator()(PortState& state, std::error_code& error) {
    if (!outcome && !state.failure()) outcome = state.try_send(message);
    if (outcome && *outcome) return done_with(error, to_error_code(**outcome));
    return static_cast<bool>(error = state.failure());
  }

  tp_message message;
  PortState::Outcome outcome{};
};

}  // namespace detail

class Port : public detail::BoundObject<detail::PortState> {
 public:
  using BoundObject::BoundObject;

  [[nodiscard]] Packet receive() { return detail::run_or_throw<Packet>(state(), detail::ReceiveFrom{}); }
  // The handler is void(std::error_code, Packet).
  template <class Token>
  auto async_receive(Token&& token) {
    return detail::run_async<Packet>(state(), detail::ReceiveFrom{}, std::forward<Token>(token));
  }
  // One that has arrived already.
  [[nodiscard]] std::optional<Packet> try_receive() { return state().try_receive(); }

  // Sends to `message.to`, and waits until the peer has taken it or, for a datagram, until it has left.
  void send(const tp_message& message) { detail::run_or_throw(state(), detail::SendTo{message}); }
  // The handler is void(std::error_code). Any number may be under way, and they leave in order.
  template <class Token>
  auto async_send(const tp_message& message, Token&& token) {
    return detail::run_async(state(), detail::SendTo{message}, std::forward<Token>(token));
  }
};

}  // namespace tp

#endif
