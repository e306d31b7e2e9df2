// The messages to and from one peer of an IPC or datagram port, as the end of a relay.
#pragma once

#include "control/cli/relay/transport_end.hpp"

namespace triplane::cli {

// Has one message under way at a time, so that one which IPC refuses for lack of room can be sent again in its place.
class PortEnd final : public TransportEnd {
 public:
  struct Setup {
    tp::Handle port = 0;
    std::size_t max_message = 0;
    std::optional<tp::Address> peer;  // None: answer whoever sent last, and outlive a send that fails.
    std::uint8_t type = 0;            // Of pieces that have none.
    std::uint64_t tag = 0;            // Marks this end's TP_EVENT_SENT.
  };

  PortEnd(Dispatcher& dispatcher, const Setup& setup);
  ~PortEnd() override;

  // Takes all of the port's events. Where several ends share a port, their maker calls `handle`.
  void own_port();
  void handle(tp::Event& event);

  void service() override;
  [[nodiscard]] std::size_t best_piece() const override { return setup_.max_message; }
  [[nodiscard]] bool put(const Piece& piece) override;
  [[nodiscard]] bool settled() const override { return !message_; }
  // Whether it has nothing to send and nothing to be taken.
  [[nodiscard]] bool idle() const { return settled() && !has_input(); }

 private:
  struct Message {
    std::string bytes;
    std::uint8_t type;
    tp::Address to;
    Clock::duration pause{};  // Before it was last sent again.
    Clock::time_point due{};
  };

  void completed(const tp::Event& event);

  Setup setup_;
  tp::Address peer_;
  std::optional<Message> message_;
  bool owns_port_ = false;
};

}  // namespace triplane::cli
