// The same loads on the kernel's TCP over loopback, with a client on one core and a server on the other. Both spin on
// epoll, as the workers spin on their rings.
#pragma once

#include <atomic>

#include "bench/driver/message.hpp"
#include "bench/driver/timing.hpp"
#include "mempool/descriptor.hpp"

namespace triplane::bench {

class TcpMessages {
 public:
  // What the server sends back for each message. With an answer, one message is in flight on each connection.
  enum class Answer : std::uint8_t { one_byte, echo, none };

  TcpMessages(std::uint32_t connections, std::uint32_t payload, Answer answer);

  // One turn of the server.
  void serve();
  // One slice of the client, in messages a second.
  double slice();
  // Microseconds for one message and its answer.
  double round_trip();

  [[nodiscard]] std::uint64_t errors() const { return errors_; }

 private:
  struct End {
    Descriptor socket;
    Checker checker;
    std::uint32_t messages_sent = 0;
  };

  void send_next(std::uint32_t index);
  unsigned read_messages(End& end, std::uint32_t index, std::size_t size, std::vector<std::uint8_t>& buffer);
  template <class OnAnswer>
  void take_answers(OnAnswer on_answer);

  std::uint32_t payload_;
  Answer answer_;
  Descriptor client_events_;
  Descriptor server_events_;
  std::vector<End> clients_;
  std::vector<End> servers_;
  std::vector<std::uint8_t> client_buffer_;
  std::vector<std::uint8_t> server_buffer_;
  std::atomic<std::uint64_t> errors_ = 0;
  alignas(64) std::uint64_t sent_ = 0;
  alignas(64) std::atomic<std::uint64_t> served_ = 0;
};

// Connections that the server accepts and closes at once.
class TcpChurn {
 public:
  TcpChurn();

  void serve();
  // One slice of the client, in connections a second.
  double slice(Seconds length);

 private:
  Descriptor client_events_;
  Descriptor server_events_;
  std::vector<Descriptor> listeners_;
  std::vector<std::uint16_t> ports_;
};

}  // namespace triplane::bench
