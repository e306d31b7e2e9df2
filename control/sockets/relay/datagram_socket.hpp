// An IPX or DDP socket.
#pragma once

#include <deque>
#include <map>

#include "control/sockets/relay/socket.hpp"

namespace triplane::sockets {

class DatagramSocket final : public Socket {
 public:
  using Socket::Socket;

  void answer(Caller& caller) override;
  [[nodiscard]] bool serve() override;
  void lose_daemon() override;

 private:
  struct Incoming {
    Received data;
    tp::Address from;
    std::uint8_t type;
  };

  struct Outgoing {
    std::string bytes;
    tp::Address to;
    std::uint8_t type;
    Caller caller;  // None for what came through the descriptor.
  };

  void on_endpoint_event(tp::Event& event) override;
  void on_bound() override;

  void send(Caller& caller);
  [[nodiscard]] Outgoing prepare(std::string_view bytes, const tp::Address& to, std::uint8_t type) const;
  // False if the daemon has no room.
  bool offer(Outgoing& datagram);
  void loop_back(const Outgoing& datagram);
  void flush();
  void note_sent(const tp::Event& event);
  void deliver();
  [[nodiscard]] int file_with(const sockaddr& source);

  std::optional<tp::Address> peer_;
  std::size_t max_payload_ = 0;
  std::deque<Incoming> incoming_;
  std::deque<Outgoing> outgoing_;
  std::map<std::uint64_t, Outgoing> routed_;  // By tag: those for other networks, which may turn out to have no route.
  std::uint64_t last_tag_ = 0;
  std::size_t in_flight_ = 0;
  std::optional<std::uint32_t> unreachable_;  // A network that a send which could not wait has failed to reach.
  sockaddr last_source_{};
  Descriptor source_file_;
};

}  // namespace triplane::sockets
