#include "control/cli/relay/port_end.hpp"

#include <algorithm>

#include "control/cli/support/attach.hpp"

namespace triplane::cli {
namespace {

constexpr Clock::duration kFirstPause = std::chrono::milliseconds{1};
constexpr Clock::duration kLongestPause = std::chrono::milliseconds{200};

// A port hears from anyone. An answer may come from another socket of the node, and to a broadcast from any node.
bool is_answer(const Address& called, const Address& sender) {
  if (called.node == 0 || called.node == facts(facts(called.protocol).network).broadcast_node) return true;
  return sender.node == called.node && (called.network == 0 || sender.network == 0 || sender.network == called.network);
}

}  // namespace

PortEnd::PortEnd(Dispatcher& dispatcher, const Setup& setup)
    : TransportEnd{dispatcher}, setup_{setup}, peer_{setup.peer.value_or(tp::Address{})} {
  if (setup.peer) enter(Stage::open);
}

PortEnd::~PortEnd() {
  if (owns_port_) dispatcher().remove(setup_.port);
}

void PortEnd::own_port() {
  owns_port_ = true;
  dispatcher().add(setup_.port, [this](tp::Event& event) { handle(event); });
}

void PortEnd::handle(tp::Event& event) {
  if (stage() == Stage::closed) return;
  if (event.kind == TP_EVENT_DATA) {
    if (!setup_.peer) peer_ = event.peer;
    if (!is_answer(from_api(peer_), from_api(event.peer))) return;
    enter(Stage::open);
    store(event);
  } else if (event.kind == TP_EVENT_SENT) {
    completed(event);
  } else if (event.kind == TP_EVENT_CLOSED) {
    fail(api_failure("the port was lost", event.error));
  }
}

bool PortEnd::put(const Piece& piece) {
  if (message_) return false;
  message_ = Message{std::string{piece.bytes}, piece.type != 0 ? piece.type : setup_.type, peer_};
  service();
  return true;
}

void PortEnd::service() {
  if (stage() != Stage::open || !message_ || !TransportEnd::settled() || !task().reached(message_->due)) return;
  static_cast<void>(
      send(setup_.port, {.bytes = message_->bytes, .type = message_->type}, {.tag = setup_.tag, .to = message_->to}));
}

void PortEnd::completed(const tp::Event& event) {
  count_sent(event);
  if (!message_) return;
  if (event.error == TP_E_NO_ROOM) {
    message_->pause = std::clamp(2 * message_->pause, kFirstPause, kLongestPause);
    message_->due = Clock::now() + message_->pause;
    return;
  }
  if (event.error != TP_OK) {
    const Failure failed = api_failure("cannot send to " + tp::to_string(message_->to), event.error);
    if (setup_.peer) return fail(failed);
    say(failed.what());
  }
  message_.reset();
}

}  // namespace triplane::cli
