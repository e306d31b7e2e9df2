#include "control/cli/relay/conversation.hpp"

namespace triplane::cli {
namespace {

using namespace std::chrono_literals;

constexpr Clock::duration kFirstOfAnswer = 300ms;
constexpr Clock::duration kRestOfAnswer = 2s;
constexpr Clock::duration kGraceAfterSignal = 2s;

}  // namespace

Conversation::Conversation(Loop& loop, End& local, End& remote, AtEndOfInput rule)
    : Task{loop}, loop_{loop}, local_{local}, remote_{remote}, rule_{rule} {
  local.attach(*this);
  remote.attach(*this);
}

bool Conversation::hold() {
  const auto over = [this] { return finished(); };
  if (loop_.run_until(over)) return true;
  remote_.close(true);
  wake();
  loop_.run_until(over, Clock::now() + kGraceAfterSignal);
  return false;
}

void Conversation::check_ends() const {
  for (const End* end : {&local_, &remote_}) {
    if (const auto& trouble = end->trouble()) throw Failure{*trouble};
  }
  if (!local_.settled()) throw Failure{"interrupted before all that had arrived was written"};
}

void Conversation::check() const {
  check_ends();
  if (!remote_.settled() || local_.front(remote_.best_piece())) {
    throw Failure{"the peer closed the connection before it had taken all of the input"};
  }
}

void Conversation::step() {
  local_.service();
  remote_.service();
  const bool local_failed = local_.stage() == Stage::closed;
  const Moved in = local_failed ? discard(remote_) : pass(remote_, local_);
  const Moved out = local_failed ? Moved{} : pass(local_, remote_);
  received_ += in.bytes;
  if (in.pieces + out.pieces != 0) {
    quiet_since_.reset();
    wake();
  }

  if (remote_.stage() < Stage::closing && (local_failed || time_to_close())) {
    remote_.close(!local_failed);
    wake();
  }
  if (remote_.stage() == Stage::closed && remote_.exhausted() && local_.settled()) finish();
}

// The peer's daemon acknowledges before the peer's app has read, so closing at once would cut off every echo. An
// answer is awaited only while it is shorter than what was sent, so that a peer which never stops cannot keep us.
bool Conversation::time_to_close() {
  if (rule_ == AtEndOfInput::stay || remote_.stage() != Stage::open || !local_.exhausted() || !remote_.settled()) {
    return false;
  }
  if (rule_ == AtEndOfInput::close || received_ >= remote_.bytes_delivered()) return true;
  if (!local_.settled()) return false;
  if (!quiet_since_) quiet_since_ = Clock::now();
  return reached(*quiet_since_ + (received_ == 0 ? kFirstOfAnswer : kRestOfAnswer));
}

}  // namespace triplane::cli
