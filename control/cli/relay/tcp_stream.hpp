// A TCP connection as one side of a relay.
#pragma once

#include "control/cli/relay/length_prefix.hpp"
#include "control/cli/relay/stream.hpp"
#include "control/cli/relay/tcp_address.hpp"

namespace triplane::cli {

enum class Framing : std::uint8_t {
  none,
  messages,  // Each message follows its length.
  packets,   // Towards TCP, each packet does.
};

// Unless it has been closed, the peer sees a reset when it is destroyed.
class TcpStream final : public Stream {
 public:
  TcpStream(const Executor& executor, Framing framing) : socket_{executor}, framing_{framing} {}

  // Calls each address in turn until one answers.
  Task<> connect(const std::vector<Tcp::endpoint>& addresses);
  // Waits while the process has no descriptor to spare.
  Task<> take_caller(Tcp::acceptor& acceptor);

  [[nodiscard]] std::string name() const override { return to_string(peer_); }
  [[nodiscard]] bool is_socket() const override { return true; }

  Task<Pieces> read(std::size_t most) override;
  [[nodiscard]] bool has_unread_input() override;
  Task<> write(Pieces pieces) override;
  Task<> flush() override;
  Task<> half_close() override;
  Task<> close() override;

 private:
  void set_options();
  Task<> write_output();

  Tcp::socket socket_;
  Tcp::endpoint peer_;
  Framing framing_;
  // Not cleared, so that an idle connection leaves its pages untouched.
  std::unique_ptr<char[]> input_ = std::make_unique_for_overwrite<char[]>(kLargestRead);
  std::vector<Piece> pieces_;
  std::string output_;
  PrefixReader reader_;
  PrefixWriter writer_;
  bool input_ended_ = false;
  bool output_ended_ = false;
  bool too_long_ = false;
};

}  // namespace triplane::cli
