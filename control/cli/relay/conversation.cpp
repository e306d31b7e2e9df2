#include "control/cli/relay/conversation.hpp"

namespace triplane::cli {

using namespace std::chrono_literals;

Task<> Conversation::run() {
  try {
    co_await first_of(relay_.run(), obey_stop_signal());
  } catch (const Failure&) {
    if (interruption_ == nullptr) throw;
    throw Failure{interruption_};
  }
  if (interruption_ != nullptr && peer_.is_socket()) throw Failure{interruption_};
}

Task<> Conversation::obey_stop_signal() {
  co_await runtime_.wait_for_stop();
  if (runtime_.dismissed_by_parent() && ConsoleStream::input_has_hung_up()) {
    ConsoleStream::close_output();
    co_await first_of(close_after_input(), sleep_for(2 * kUsualLinger));
  }

  const bool input_is_whole = relay_.first_input_ended() && peer_.bytes_delivered() == relay_.bytes_from_first();
  interruption_ = input_is_whole ? "interrupted before the conversation was over"
                                 : "interrupted before all of the input was acknowledged";
  // What is typed has no end to fall short of. A peer that has had nothing from us learns only that it was cut off.
  if (console_.is_typed() || (input_is_whole && peer_.bytes_delivered() != 0)) {
    co_await first_of(peer_.close(), sleep_for(2s));
  }
  peer_.abort();
  co_await sleep_for(2s);
  throw Failure{interruption_ = "interrupted before all that had arrived was written"};
}

Task<> Conversation::close_after_input() {
  while (!relay_.first_input_ended()) co_await sleep_for(10ms);
  co_await peer_.close();
  co_await wait_for_ever();
}

}  // namespace triplane::cli
