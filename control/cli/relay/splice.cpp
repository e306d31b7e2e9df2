#include "control/cli/relay/splice.hpp"

namespace triplane::cli {
namespace {

// A server that ends its data has nearly always closed, and its client may be waiting to hear of it.
constexpr Clock::duration kServerLinger = std::chrono::milliseconds{50};

bool carry(End& from, End& to) {
  if (from.stage() == Stage::closed && from.exhausted()) return false;
  return (to.stage() >= Stage::closing ? discard(from) : pass(from, to)).pieces != 0;
}

}  // namespace

Splice::Splice(Loop& loop, std::unique_ptr<End> caller, std::unique_ptr<End> callee, const Setup& setup)
    : Task{loop},
      caller_{std::move(caller)},
      callee_{std::move(callee)},
      setup_{setup},
      up_{*caller_, *callee_, setup.linger},
      down_{*callee_, *caller_, kServerLinger} {
  caller_->attach(*this);
  callee_->attach(*this);
}

void Splice::step() {
  caller_->service();
  callee_->service();
  if (!set_up()) return;

  const bool moved_up = carry(*caller_, *callee_);
  const bool moved = carry(*callee_, *caller_) || moved_up;
  if (moved) wake();
  const bool was_busy = std::exchange(busy_, moved || !caller_->settled() || !callee_->settled());
  if (busy_ || was_busy) quiet_since_ = Clock::now();

  pass_on_end(up_);
  pass_on_end(down_);
  if (caller_->stage() == Stage::closed && callee_->stage() == Stage::closed) conclude();
}

// An end that is dropped refuses or resets its peer.
bool Splice::set_up() {
  if (callee_->has_opened()) {
    caller_->accept();
    return true;
  }
  if (callee_->stage() == Stage::closed && setup_.on_no_answer) setup_.on_no_answer();
  if (callee_->stage() == Stage::closed || caller_->stage() == Stage::closed) conclude();
  return false;
}

void Splice::pass_on_end(Direction& direction) {
  auto& [from, to, linger, half_closed] = direction;
  if (!from.exhausted() || to.stage() != Stage::open) return;
  if (from.stage() != Stage::open) return to.close(!from.trouble());

  if (!to.can_half_close()) {
    if (!busy_ && reached(quiet_since_ + linger)) to.close(true);
    return;
  }
  half_closed = half_closed || to.half_close();
  if (up_.half_closed && down_.half_closed) {
    to.close(true);
    from.close(true);
  }
}

void Splice::conclude() {
  const std::optional<Failure>& trouble = callee_->trouble() ? callee_->trouble() : caller_->trouble();
  if (trouble) say(trouble->what());
  finish();
}

}  // namespace triplane::cli
