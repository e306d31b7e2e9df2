// The messages to and from one peer of an IPC or datagram port, as one side of a relay.
#pragma once

#include <triplane/asio.hpp>

#include "control/cli/relay/stream.hpp"

namespace triplane::cli {

struct PortStreamSettings {
  std::size_t max_message = 0;
  std::optional<tp::Address> peer;  // None: answer whoever sent last, and outlive a send that fails.
  std::uint8_t type = 0;            // Of pieces that have none.
  std::size_t window = 1;           // Messages in flight, until the peer first refuses one.
};

// IPC has no flow control: a peer with no room refuses a message, and it is sent again in its place.
class PortStream final : public Stream {
 public:
  PortStream(tp::Port& port, const PortStreamSettings& settings)
      : port_{port}, settings_{settings}, peer_{settings.peer}, heard_{port.get_executor()} {}

  [[nodiscard]] std::string name() const override { return peer_ ? tp::to_string(*peer_) : "the port"; }

  Task<Pieces> read(std::size_t most) override;
  [[nodiscard]] bool has_unread_input() override { return false; }
  [[nodiscard]] bool closed() const override { return closed_; }

  [[nodiscard]] std::size_t best_write() const override { return settings_.window * settings_.max_message; }
  Task<> write(Pieces pieces) override;
  [[nodiscard]] std::uint64_t bytes_delivered() const override { return delivered_; }

  [[nodiscard]] bool can_half_close() const override { return false; }
  // The peer is not told. Reading ends after what has arrived.
  Task<> close() override { co_return abort(); }
  void abort() override;

 private:
  struct Outgoing {
    tp_message message;
    std::error_code result;
  };

  void take(tp::Packet packet);
  Task<> send(Outgoing& outgoing);
  Task<std::size_t> send_flight(std::span<Outgoing> flight);

  tp::Port& port_;
  PortStreamSettings settings_;
  std::optional<tp::Address> peer_;
  Condition heard_;
  std::vector<tp::Packet> arrived_;
  std::vector<tp::Packet> lent_;
  std::vector<Piece> pieces_;
  std::uint64_t delivered_ = 0;
  bool closed_ = false;
};

// Serves a port for ever. Each peer's echoes have a queue of their own, so that one which refuses them delays no other.
Task<> echo(tp::Port& port, PortStreamSettings settings);

}  // namespace triplane::cli
