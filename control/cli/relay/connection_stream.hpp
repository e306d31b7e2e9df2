// An SPX, ADSP or SPP connection as one side of a relay.
#pragma once

#include <triplane/asio.hpp>

#include "control/cli/relay/stream.hpp"

namespace triplane::cli {

struct ConnectionSettings {
  std::uint8_t type = 0;    // SPX: the datastream type of pieces that have none.
  bool half_close = false;  // An empty message stands for a half-close, both ways.
};

class ConnectionStream final : public Stream {
 public:
  // Takes a socket that is to call, or a caller's request, which is refused unless it is accepted.
  ConnectionStream(tp::Socket socket, const ConnectionSettings& settings)
      : socket_{std::move(socket)}, settings_{settings} {}
  ~ConnectionStream() override { abort(); }

  // Tries again while this node has no socket or session to spare, for as long as `patience`.
  Task<> connect(tp::Address peer, tp_options options, Clock::duration patience = {});
  Task<> accept() override;

  [[nodiscard]] std::string name() const override { return tp::to_string(socket_.remote_endpoint()); }
  [[nodiscard]] bool is_socket() const override { return true; }

  Task<Pieces> read(std::size_t most) override;
  [[nodiscard]] bool has_unread_input() override;
  [[nodiscard]] bool closed() const override { return closed_; }
  Task<> wait_until_closed() override;

  [[nodiscard]] std::size_t best_write() const override;
  Task<> write(Pieces pieces) override;
  Task<> flush() override;
  [[nodiscard]] std::uint64_t bytes_delivered() const override { return socket_.bytes_acknowledged(); }

  [[nodiscard]] bool has_attentions() const override { return socket_.remote_endpoint().protocol == TP_ADSP; }
  Task<> copy_attentions(Stream* to) override;
  Task<> write_attention(std::uint16_t code, std::string_view bytes) override;

  [[nodiscard]] bool can_half_close() const override { return settings_.half_close; }
  Task<> half_close() override;
  Task<> close() override;
  void abort() override;

 private:
  // Returns the bytes that it added to the pieces.
  std::size_t take(tp::Packet packet);
  void check_acknowledged(std::error_code error) const;
  void note_end(std::error_code error);

  tp::Socket socket_;
  ConnectionSettings settings_;
  std::vector<tp::Packet> packets_;
  std::vector<Piece> pieces_;
  bool answered_ = false;
  bool inside_message_ = false;
  bool input_ended_ = false;
  bool output_ended_ = false;
  bool closing_ = false;
  bool closed_ = false;
};

}  // namespace triplane::cli
