// An SPX or ADSP socket, which may come to listen or to be connected.
#pragma once

#include <vector>

#include "control/sockets/relay/backlog.hpp"

namespace triplane::sockets {

class ConnectionSocket final : public Socket {
 public:
  using Socket::Socket;
  ~ConnectionSocket() override;

  // Takes over a connection that a listener has opened.
  void adopt(const tp::Address& local, const tp::Event& connected);

  void answer(Caller& caller) override;
  [[nodiscard]] bool serve() override;
  void lose_daemon() override;

 private:
  enum class State : std::uint8_t { idle, opening, open, closing, ended };

  void on_endpoint_event(tp::Event& event) override;
  void on_event(tp::Event& event);
  void follow(tp::Handle connection);

  void listen(Caller& caller);
  void connect(Caller& caller);
  void opened(const tp::Event& event);
  // False if nobody was waiting any longer.
  bool answer_connects(int error);
  void ended(int error);

  void send_input();
  [[nodiscard]] bool offer(std::string_view bytes);
  void deliver();

  State state_ = State::idle;
  std::optional<Backlog> backlog_;
  std::vector<Caller> connects_;
  tp::Handle connection_ = 0;
  tp::Address peer_{};
  std::size_t piece_ = 0;  // How much of a stream makes one send: whole packets.
  std::optional<std::string> unsent_;
  std::uint64_t unacknowledged_ = 0;
  std::deque<Received> incoming_;
  bool said_ignored_ = false;
};

}  // namespace triplane::sockets
