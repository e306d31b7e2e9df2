#include "control/cli/relay/transport_end.hpp"

#include "control/cli/support/attach.hpp"

namespace triplane::cli {

void TransportEnd::store(tp::Event& event) {
  const Piece piece{.bytes = tp::data(event),
                    .ends_message = (event.flags & TP_END_OF_MESSAGE) != 0,
                    .attention = event.kind == TP_EVENT_ATTENTION,
                    .code = event.code,
                    .type = event.type};
  inbox_.insert(piece.attention ? inbox_.begin() : inbox_.end(), {dispatcher_.app().keep(event), piece});
  task().wake();
}

bool TransportEnd::send(tp::Handle handle, const Piece& piece, tp_message message) {
  message.data = piece.bytes.data();
  message.length = piece.bytes.size();
  message.flags = piece.attention ? TP_ATTENTION : piece.ends_message ? TP_END_OF_MESSAGE : 0;
  message.code = piece.attention ? piece.code : 0;
  message.type = piece.type;
  try {
    if (dispatcher_.app().send(handle, message) == tp::Send::queued) {
      ++unfinished_sends_;
      return true;
    }
    // With none of our own under way, the room is held by others, whose completions do not wake this task.
    if (unfinished_sends_ == 0) task().wake_by(Clock::now() + std::chrono::milliseconds{10});
  } catch (const tp::Error& error) {
    fail(api_failure("cannot send", error.code()));
  }
  return false;
}

void TransportEnd::count_sent(const tp::Event& event) {
  --unfinished_sends_;
  count_delivered(event.length);
  task().wake();
}

}  // namespace triplane::cli
