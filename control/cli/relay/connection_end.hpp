// An SPX, ADSP or SPP connection as the end of a relay.
#pragma once

#include "control/cli/relay/transport_end.hpp"

namespace triplane::cli {

struct ConnectionStyle {
  std::uint8_t type = 0;            // SPX: the datastream type of pieces that have none.
  bool marks_end_of_data = false;   // An empty message stands for a half-close, both ways.
  Clock::duration wait_for_room{};  // How long to keep trying while this node has no socket or session to spare.
};

class ConnectionEnd final : public TransportEnd {
 public:
  // Calls an address.
  ConnectionEnd(Dispatcher& dispatcher, const tp::Address& peer, const tp_options& options, ConnectionStyle style = {});
  // Holds a TP_EVENT_REQUEST until `accept` or `close`.
  ConnectionEnd(Dispatcher& dispatcher, const tp::Event& request, ConnectionStyle style = {});
  ~ConnectionEnd() override;

  void service() override;
  [[nodiscard]] bool exhausted() const override;
  [[nodiscard]] std::size_t best_piece() const override { return best_piece_; }
  [[nodiscard]] bool put(const Piece& piece) override;

  void accept() override;
  [[nodiscard]] bool can_half_close() const override { return style_.marks_end_of_data; }
  [[nodiscard]] bool half_close() override { return put({}); }
  void close(bool clean) override;

 private:
  void adopt(tp::Handle handle);
  void let_go(bool orderly) noexcept;
  void handle(tp::Event& event);
  void receive(tp::Event& event);
  void ended(int error);

  tp::Address peer_;
  tp_options options_{};
  ConnectionStyle style_;
  tp::Handle handle_ = 0;
  std::optional<Clock::time_point> call_at_;
  Clock::time_point last_call_;
  std::size_t best_piece_ = kUsualPiece;
  std::uint64_t bytes_put_ = 0;
  bool unanswered_ = false;
  bool inside_message_ = false;
  bool input_ended_ = false;
};

}  // namespace triplane::cli
