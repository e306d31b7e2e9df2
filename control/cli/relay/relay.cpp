#include "control/cli/relay/relay.hpp"

#include <fmt/format.h>

namespace triplane::cli {
namespace {

using Action = AtEndOfInput::Action;

constexpr std::uint64_t kEchoSample = 65536;
constexpr std::uint64_t kFnvPrime = 0x100'0000'01b3;
// An abort drops what is queued, so what came before a failure gets this long to go ahead of it.
constexpr std::chrono::seconds kFlushBeforeAbort{5};

// A peer that is still writing may not read until it has finished.
Task<> keep_discarding(Stream& stream) {
  try {
    if (stream.is_socket()) co_await discard(stream);
  } catch (const Failure&) {
    // Its output finds the same.
  }
  co_await wait_for_ever();
}

Task<> close_in_order(Stream& stream) { return first_of(stream.close(), keep_discarding(stream)); }

Task<> flush_and_abort(Stream& stream) {
  try {
    co_await first_of(first_of(stream.flush(), keep_discarding(stream)), sleep_for(kFlushBeforeAbort));
  } catch (const Failure&) {
    // The first failure is the one to report.
  }
  stream.abort();
}

Task<> echo_data(Stream& stream) {
  for (;;) {
    const Pieces pieces = co_await stream.read(stream.best_write());
    if (pieces.empty()) co_return co_await stream.close();
    co_await stream.write(pieces);
  }
}

}  // namespace

Task<> Relay::run() {
  try {
    co_await first_of(forward(outward_, inward_), forward(inward_, outward_));
    check_nothing_lost(outward_, inward_);
    check_nothing_lost(inward_, outward_);
    // One that has closed goes first, since it may have left data unacknowledged.
    const Direction& last = outward_.from.closed() ? outward_ : inward_;
    co_await last.from.close();
    // A server that has only listened must not take our giving up for the end of its client's data.
    if (inward_.closed_after(Action::linger_for_upload) && inward_.bytes == 0)
      co_return co_await flush_and_abort(inward_.from);
    co_await close_in_order(last.to);
    co_return;
  } catch (const Failure& failure) {
    if (!failure_) failure_ = failure;
  }
  co_await all_of(flush_and_abort(outward_.to), flush_and_abort(inward_.to));
  throw Failure{*failure_};
}

Task<> Relay::forward(Direction& out, Direction& back) {
  if (!out.from.has_attentions()) return forward_data(out, back);
  return all_of(forward_data(out, back), out.from.copy_attentions(&out.to));
}

// Returns once the whole conversation is over.
Task<> Relay::forward_data(Direction& out, Direction& back) {
  for (;;) {
    const Pieces pieces = co_await out.from.read(out.to.best_write());
    if (pieces.empty()) break;
    out.writing = true;
    co_await deliver(out.to.write(pieces), out, back);
    out.writing = false;
    count(out, pieces);
  }
  out.ended = true;
  if (failure_) throw Failure{*failure_};
  if (out.from.closed()) co_return;

  if (out.to.can_half_close() && out.rule.action != Action::close) {
    co_await deliver(out.to.half_close(), out, back);
    out.half_closed = true;
    if (back.half_closed) co_return co_await all_of(out.to.close(), out.from.close());
  } else {
    co_await deliver(linger_and_close(out, back), out, back);
  }
  co_await out.from.wait_until_closed();
}

// If output to a socket fails, the other direction first passes on what had arrived from it, and then throws.
Task<> Relay::deliver(Task<> output, Direction& out, const Direction& back) {
  try {
    co_return co_await std::move(output);
  } catch (const Failure& failure) {
    if (!out.to.is_socket() || back.ended) throw;
    if (!failure_) failure_ = failure;
  }
  co_await keep_discarding(out.from);
}

Task<> Relay::linger_and_close(Direction& out, const Direction& back) {
  const AtEndOfInput& rule = out.rule;
  if (rule.action == Action::linger_for_upload) out.not_an_answer = back.bytes;
  co_await out.to.flush();
  if (rule.action == Action::stay) co_return;

  const Clock::time_point flushed = Clock::now();
  while (rule.action != Action::close && !(rule.ends_on_echo && is_whole_echo())) {
    const Clock::time_point heard = back.writing ? Clock::now() : back.last_write;
    const bool answering = back.writing || back.bytes != out.not_an_answer;
    const Clock::time_point deadline = std::max(flushed + rule.wait, answering ? heard + rule.pause : flushed);
    if (Clock::now() >= deadline) break;
    co_await answered_.wait(std::min(deadline, Clock::now() + rule.wait));
    // This fails if the server has closed after all.
    if (rule.action == Action::linger_for_upload) co_await out.from.flush();
  }
  out.answered_at_close = back.bytes;
  co_await out.to.close();
}

void Relay::count(Direction& out, Pieces pieces) {
  for (const Piece& piece : pieces) {
    for (const char byte : piece.bytes.substr(0, kEchoSample - std::min(out.bytes, kEchoSample))) {
      out.digest = (out.digest ^ static_cast<std::uint8_t>(byte)) * kFnvPrime;
    }
    out.bytes += piece.bytes.size();
    out.marks_messages = out.marks_messages || piece.ends_message;
    out.inside_message = !piece.ends_message;
  }
  out.last_write = Clock::now();
  if (outward_.ended && is_whole_echo()) answered_.notify();
}

bool Relay::is_whole_echo() const {
  return outward_.bytes != 0 && inward_.bytes == outward_.bytes && inward_.digest == outward_.digest;
}

void Relay::check_nothing_lost(const Direction& out, const Direction& back) const {
  if (out.writing || (!out.ended && out.from.has_unread_input())) {
    throw Failure{fmt::format("{} closed the connection before it had taken all of the input", out.to.name())};
  }
  // Many SPX peers never mark the end of a message, so a missing mark shows a cut only if there were others.
  const bool unfinished = back.marks_messages && back.inside_message;
  if (out.answered_at_close && (back.bytes != *out.answered_at_close || unfinished)) {
    throw Failure{fmt::format("closed the connection while {} was still sending", out.to.name()), out.rule.remedy};
  }
  if ((out.closed_after(Action::linger_for_answer) && !is_whole_echo()) ||
      (out.closed_after(Action::linger_for_upload) && back.bytes != out.not_an_answer)) {
    throw Failure{fmt::format("stopped waiting for {}, which was silent for the time of --linger after {} had ended",
                              out.to.name(), out.from.name())};
  }
}

Task<> echo(Stream& stream) {
  return stream.has_attentions() ? all_of(echo_data(stream), stream.copy_attentions(&stream)) : echo_data(stream);
}

Task<> discard(Stream& stream) {
  for (;;) {
    const Pieces pieces = co_await stream.read(Stream::kLargestRead);
    if (pieces.empty()) co_return;
  }
}

}  // namespace triplane::cli
