// What connections and ports have in common: data lent by the daemon, and messages sent to it.
#pragma once

#include <deque>

#include "control/cli/relay/dispatcher.hpp"
#include "control/cli/relay/end.hpp"

namespace triplane::cli {

class TransportEnd : public End {
 public:
  [[nodiscard]] std::optional<Piece> front(std::size_t /*most*/) override {
    return inbox_.empty() ? std::nullopt : std::optional{inbox_.front().piece};
  }
  void pop() override { inbox_.pop_front(); }
  [[nodiscard]] bool exhausted() const override { return stage() == Stage::closed && inbox_.empty(); }
  [[nodiscard]] bool settled() const override { return unfinished_sends_ == 0; }

 protected:
  explicit TransportEnd(Dispatcher& dispatcher) : dispatcher_{dispatcher} {}

  [[nodiscard]] Dispatcher& dispatcher() const { return dispatcher_; }
  [[nodiscard]] bool has_input() const { return !inbox_.empty(); }

  // Keeps a TP_EVENT_DATA or TP_EVENT_ATTENTION until it is popped.
  void store(tp::Event& event);
  // False if there is no room yet. `message` has the piece's address and tag.
  [[nodiscard]] bool send(tp::Handle handle, const Piece& piece, tp_message message = {});
  void count_sent(const tp::Event& event);

 private:
  struct Arrival {
    tp::Loan loan;
    Piece piece;
  };

  Dispatcher& dispatcher_;
  std::deque<Arrival> inbox_;
  std::size_t unfinished_sends_ = 0;
};

}  // namespace triplane::cli
