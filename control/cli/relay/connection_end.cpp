#include "control/cli/relay/connection_end.hpp"

#include <fmt/format.h>

#include "control/cli/support/attach.hpp"

namespace triplane::cli {

ConnectionEnd::ConnectionEnd(Dispatcher& dispatcher, const tp::Address& peer, const tp_options& options,
                             ConnectionStyle style)
    : TransportEnd{dispatcher},
      peer_{peer},
      options_{options},
      style_{style},
      call_at_{Clock::now()},
      last_call_{Clock::now() + style.wait_for_room} {}

ConnectionEnd::ConnectionEnd(Dispatcher& dispatcher, const tp::Event& request, ConnectionStyle style)
    : TransportEnd{dispatcher}, peer_{request.peer}, style_{style}, unanswered_{true} {
  adopt(request.handle);
}

ConnectionEnd::~ConnectionEnd() {
  if (stage() != Stage::closing) let_go(has_opened());
  dispatcher().remove(handle_);
}

void ConnectionEnd::adopt(tp::Handle handle) {
  dispatcher().remove(handle_);
  handle_ = handle;
  dispatcher().add(handle, [this](tp::Event& event) { this->handle(event); });
}

// Whatever these calls return, the connection is over or its TP_EVENT_CLOSED is on the way.
void ConnectionEnd::let_go(bool orderly) noexcept {
  const auto call = unanswered_ ? tp_refuse : orderly ? tp_close : tp_abort;
  call(dispatcher().app().get(), handle_);
}

void ConnectionEnd::service() {
  if (!call_at_ || !task().reached(*call_at_)) return;
  call_at_.reset();
  try {
    adopt(dispatcher().app().connect(peer_, options_));
  } catch (const tp::Error& error) {
    ended(error.code());
  }
}

bool ConnectionEnd::exhausted() const { return input_ended_ ? !has_input() : TransportEnd::exhausted(); }

bool ConnectionEnd::put(const Piece& piece) {
  constexpr std::uint16_t kFirstReservedCode = 0xf000;
  if (piece.attention && (peer_.protocol != TP_ADSP || piece.code >= kFirstReservedCode)) return true;
  // Only SPX has packets that hold nothing and end nothing.
  if (piece.bytes.empty() && !piece.ends_message && !piece.attention && peer_.protocol != TP_SPX) return true;

  Piece typed = piece;
  typed.type = peer_.protocol != TP_SPX ? 0 : piece.type != 0 ? piece.type : style_.type;
  if (!send(handle_, typed)) return false;
  bytes_put_ += piece.bytes.size();
  return true;
}

void ConnectionEnd::accept() {
  if (std::exchange(unanswered_, false)) dispatcher().app().accept(handle_);
}

// An abort would leave an SPX peer waiting for its watchdog, so an open connection always gets an orderly close.
void ConnectionEnd::close(bool /*clean*/) {
  if (stage() >= Stage::closing) return;
  let_go(has_opened());
  call_at_.reset();
  enter(has_opened() ? Stage::closing : Stage::closed);
}

void ConnectionEnd::handle(tp::Event& event) {
  if (stage() == Stage::closed) return;
  switch (event.kind) {
    case TP_EVENT_CONNECTED:
      peer_ = event.peer;
      if (event.length != 0) best_piece_ = kUsualPiece - kUsualPiece % event.length;
      return enter(Stage::open);
    case TP_EVENT_DATA:
      return receive(event);
    case TP_EVENT_ATTENTION:
      return store(event);
    case TP_EVENT_SENT:
      return count_sent(event);
    case TP_EVENT_CLOSED:
      return ended(event.error);
    default:
      return;
  }
}

void ConnectionEnd::receive(tp::Event& event) {
  const bool ends_message = (event.flags & TP_END_OF_MESSAGE) != 0;
  if (style_.marks_end_of_data && ends_message && event.length == 0 && !inside_message_) {
    input_ended_ = true;
    task().wake();
  } else if (!input_ended_) {
    inside_message_ = !ends_message;
    store(event);
  }
}

void ConnectionEnd::ended(int error) {
  const std::string peer = tp::to_string(peer_);
  if (!has_opened()) {
    if ((error == TP_E_LIMIT || error == TP_E_AGAIN) && Clock::now() < last_call_) {
      call_at_ = Clock::now() + std::chrono::milliseconds{200};
      return task().wake();
    }
    return fail(api_failure("cannot connect to " + peer, error));
  }

  const std::uint64_t lost = bytes_put_ - bytes_delivered();
  // Once either side has said that it is done, only the data matters, and not how the last packets fared.
  const bool orderly = error == TP_OK || error == TP_E_PEER_CLOSED || stage() == Stage::closing || input_ended_;
  if (lost != 0) {
    fail(api_failure(fmt::format("{} never acknowledged {} bytes", peer, lost), error));
  } else if (!orderly) {
    fail(api_failure(fmt::format("the connection with {} broke", peer), error));
  } else if (style_.marks_end_of_data && !input_ended_ && stage() != Stage::closing) {
    fail(Failure{fmt::format("{} closed without marking the end of its data", peer)});
  } else {
    enter(Stage::closed);
  }
}

}  // namespace triplane::cli
