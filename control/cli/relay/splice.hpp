// Joins a caller to a new connection, for the bridge.
#pragma once

#include "control/cli/relay/end.hpp"

namespace triplane::cli {

// Answers the caller only once the callee has answered, and passes a close on only behind all of the data.
class Splice final : public Task {
 public:
  struct Setup {
    // When the caller has half-closed and the callee cannot be told: the silence after which its answer is over.
    Clock::duration linger;
    std::function<void()> on_no_answer;
  };

  Splice(Loop& loop, std::unique_ptr<End> caller, std::unique_ptr<End> callee, const Setup& setup);

 private:
  struct Direction {
    End& from;
    End& to;
    Clock::duration linger;
    bool half_closed = false;
  };

  void step() override;
  [[nodiscard]] bool set_up();
  void pass_on_end(Direction& direction);
  void conclude();

  std::unique_ptr<End> caller_;
  std::unique_ptr<End> callee_;
  const Setup& setup_;
  Direction up_;
  Direction down_;
  bool busy_ = true;
  Clock::time_point quiet_since_;
};

}  // namespace triplane::cli
