// Carries data both ways between two streams, and passes each one's end or failure on to the other.
#pragma once

#include <optional>

#include "control/cli/relay/stream.hpp"

namespace triplane::cli {

// An old peer sends a lost packet again after 5 s, so a shorter pause does not show that its answer is over.
inline constexpr std::chrono::seconds kUsualLinger{6};

// What the end of a stream's input leads to, if the other stream has no half-close.
struct AtEndOfInput {
  enum class Action : std::uint8_t {
    stay,    // The peer closes.
    linger,  // Close once the answer is over.
    close,   // Close at once, even if there is a half-close.
    // For a TCP client, which would take a close for the end of the answer: as `linger`, but then it is reset.
    linger_for_answer,
    // For a TCP server, which has nearly always closed: as `linger`, but only what is sent to it afterwards counts.
    linger_for_upload,
  };

  Action action = Action::stay;
  Clock::duration wait{};     // For an answer to start.
  Clock::duration pause{};    // The silence after which it is over.
  bool ends_on_echo = false;  // An answer that is a copy of the input is over too.
  const char* remedy = "";    // For having cut the peer off.

  [[nodiscard]] static AtEndOfInput linger(Clock::duration time) { return {Action::linger, time, time}; }
};

class Relay {
 public:
  Relay(const Executor& executor, Stream& first, const AtEndOfInput& first_rule, Stream& second,
        const AtEndOfInput& second_rule = {})
      : outward_{first, second, first_rule}, inward_{second, first, second_rule}, answered_{executor} {}

  // Closes both streams if nothing was lost. Otherwise it aborts both, and throws the first cause.
  Task<> run();

  [[nodiscard]] bool first_input_ended() const { return outward_.ended; }
  [[nodiscard]] std::uint64_t bytes_from_first() const { return outward_.bytes; }
  [[nodiscard]] std::uint64_t bytes_to_first() const { return inward_.bytes; }

 private:
  struct Direction {
    Stream& from;
    Stream& to;
    AtEndOfInput rule;
    std::uint64_t bytes = 0;
    std::uint64_t digest = 0;  // Of the first bytes, by which an echo is known.
    Clock::time_point last_write{};
    std::uint64_t not_an_answer = 0;                   // Of the other direction's `bytes`.
    std::optional<std::uint64_t> answered_at_close{};  // The other direction's `bytes` when this one closed `to`.
    bool writing = false;
    bool marks_messages = false;
    bool inside_message = false;
    bool ended = false;
    bool half_closed = false;

    [[nodiscard]] bool closed_after(AtEndOfInput::Action action) const {
      return rule.action == action && answered_at_close;
    }
  };

  Task<> forward(Direction& out, Direction& back);
  Task<> forward_data(Direction& out, Direction& back);
  Task<> deliver(Task<> output, Direction& out, const Direction& back);
  Task<> linger_and_close(Direction& out, const Direction& back);
  void count(Direction& out, Pieces pieces);
  [[nodiscard]] bool is_whole_echo() const;
  void check_nothing_lost(const Direction& out, const Direction& back) const;

  Direction outward_;
  Direction inward_;
  Condition answered_;
  std::optional<Failure> failure_;
};

// Sends a stream's input back to it, or throws it away, to the end.
Task<> echo(Stream& stream);
Task<> discard(Stream& stream);

}  // namespace triplane::cli
