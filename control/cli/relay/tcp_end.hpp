// A TCP connection as the end of a relay.
#pragma once

#include "control/cli/relay/length_prefix.hpp"
#include "control/cli/relay/stream_end.hpp"
#include "control/cli/relay/tcp_socket.hpp"

namespace triplane::cli {

// The peer sees a reset unless the end is closed cleanly.
class TcpEnd final : public StreamEnd {
 public:
  // Takes over a caller's socket.
  TcpEnd(Descriptor socket, const TcpAddress& peer, bool length_prefix);
  // Calls each address in turn until one answers. The list must outlive this.
  TcpEnd(std::span<const TcpAddress> addresses, bool length_prefix);
  ~TcpEnd() override;

  void attach(Task& task) override;
  void service() override;

  [[nodiscard]] bool can_half_close() const override { return true; }
  [[nodiscard]] bool half_close() override;
  void close(bool clean) override;

 private:
  ssize_t read_some(std::span<char> room) override;
  ssize_t write_some(std::string_view bytes) override;
  std::optional<Piece> decode(std::string_view& unread) override;
  void encode(const Piece& piece) override;
  void on_end_of_input() override;

  void keep_calling();
  void keep_closing();
  [[nodiscard]] int take_error() const;

  Descriptor socket_;
  std::string peer_;
  std::span<const TcpAddress> untried_;
  bool length_prefix_;
  PrefixReader reader_;
  PrefixWriter writer_;
  bool output_ends_ = false;  // A FIN follows what is buffered.
  bool clean_ = false;
};

}  // namespace triplane::cli
