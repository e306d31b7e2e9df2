// How much a reliable transport may have in flight, how long it waits, and what it sends again.
//
// This is TCP's NewReno (RFC 6582) with the timer of RFC 6298 and the check for needless time-outs of RFC 5682. An
// engine keeps its own queue, sequence numbers and deadline. It reports what it sends and hears, and moves its cursor
// as it is told. Distances are in sequence numbers, which ADSP gives to bytes; the window is always in packets.
#pragma once

#include "protocols/common/congestion/round_trip.hpp"
#include "protocols/common/congestion/window.hpp"

namespace triplane {

// An acknowledgment that moves the oldest unacknowledged number.
struct Progress {
  int numbers = 0;             // How far it moves.
  int packets = 0;             // The same, in packets.
  int flight = 0;              // Packets from the oldest to the cursor, before it came.
  bool passes_cursor = false;  // It covers more than has been sent again.
};

// Where the engine sends from next. A cursor that the acknowledgment has passed moves up to the oldest packet anyway.
enum class Resume : std::uint8_t {
  at_cursor,
  at_newest,  // The first packet that has never been sent.
};

// How a peer shows a gap.
enum class Gap : std::uint8_t {
  hinted,    // By repeating an ack, as it may for other reasons too. It takes two.
  reported,  // By asking for a retransmission, or in a way that means nothing else.
};

class Sender {
 public:
  static constexpr Duration kUnmeasuredTimeout = 1s;
  // A busy host can take this long to answer, however short the round trip is.
  static constexpr Duration kLeastTimeout = 10ms;
  // A time-out costs one packet, so a path that is known to lose them gets the timers' own resolution.
  static constexpr Duration kLeastTimeoutAfterLoss = 1ms;
  // Back-off stops here, so that a bad path gets some thirty tries in two minutes.
  static constexpr Duration kBackOffCeiling = 4s;
  static constexpr int kMostDoublings = 12;

  // No loss is being repaired: the cursor is at the newest packet, and `on_progress` will leave it there.
  [[nodiscard]] bool is_steady() const { return mode_ == Mode::steady; }
  // Whether the timer only waits to see if the last time-out was needless.
  [[nodiscard]] bool is_verifying() const { return mode_ == Mode::verifying; }
  [[nodiscard]] bool is_lossy() const { return lossy_; }
  [[nodiscard]] int back_off() const { return back_off_; }
  [[nodiscard]] const RoundTrip& round_trip() const { return round_trip_; }

  // How many packets may be in flight. A repair starts with one alone: the peer may have kept those behind it, and if
  // it has not, they still fill the queue.
  [[nodiscard]] int window() const { return mode_ >= Mode::repairing && !is_refilling() ? 1 : window_.packets(); }
  // Whether each further sign of the gap lets another packet go again, because the peer keeps none that come early.
  [[nodiscard]] bool is_refilling() const { return mode_ == Mode::repairing && peer_discards_; }

  // For peers that acknowledge only when asked: whether the packet that makes the flight this long should ask, even if
  // more follow. A full queue drops the end of a burst, so a request there alone is not enough; and once packets have
  // been lost, every one asks, which shows a gap soonest and keeps bursts short.
  [[nodiscard]] bool asks_for_ack(int flight) const { return lossy_ || flight % 2 == 0; }

  // A steady path has next to no deviation, so the time-out is never under two round trips.
  [[nodiscard]] Duration timeout(int doublings) const {
    const Duration base = !round_trip_.known() ? kUnmeasuredTimeout
                                               : longer(longer(round_trip_.timeout(), 2 * round_trip_.mean()),
                                                        lossy_ ? kLeastTimeoutAfterLoss : kLeastTimeout);
    return doublings == 0 ? base : shorter(base * (1 << doublings), longer(kBackOffCeiling, 2 * base));
  }
  [[nodiscard]] Duration timeout() const { return timeout(back_off_); }

  // A packet has left for the first time, and `outstanding` numbers now wait for an acknowledgment.
  void on_first_transmission(int outstanding, Instant now) {
    // Timers count milliseconds, so a clean path gains nothing from more samples than that.
    if (timed_ != 0 || (time_taken(now) < 1ms && !lossy_)) return;
    timed_ = static_cast<std::uint16_t>(outstanding);
    timed_at_ = wrapped(now);
  }

  // Whether an acknowledgment that moves this far covers the packet being timed, and how long that has then taken.
  [[nodiscard]] bool ends_timing(int numbers) const { return timed_ != 0 && numbers >= timed_; }
  [[nodiscard]] Duration time_taken(Instant now) const { return Duration(wrapped(now) - timed_at_); }

  void on_steady_progress(Progress progress, Instant now) {
    if (ends_timing(progress.numbers)) {
      round_trip_.sample(time_taken(now));
      untimed_ = false;
      timed_ = 0;
    } else if (timed_ != 0) {
      timed_ = static_cast<std::uint16_t>(timed_ - progress.numbers);
    }
    window_.on_ack(progress.packets, progress.flight);
    back_off_ = 0;
    gap_shown_ = false;
  }

  [[nodiscard]] Resume on_progress(Progress progress, Instant now) {
    if (!is_steady()) [[unlikely]]
      return on_progress_after_loss(progress, now);
    on_steady_progress(progress, now);
    return Resume::at_cursor;
  }

  // The peer has answered, and still lacks the oldest packet. True if the engine is to go back to it, which happens
  // once for a flight.
  [[nodiscard, gnu::cold, gnu::noinline]] bool on_gap(Gap gap, int outstanding, int flight) {
    if (is_refilling()) window_.on_departure();
    if (outstanding == 0 || mode_ == Mode::repairing) return false;
    if (mode_ == Mode::recovering && expects_echoes_) return false;
    const bool believed = gap == Gap::reported || gap_shown_;
    gap_shown_ = true;
    if (!believed) return false;
    const bool resent = mode_ == Mode::timed_out;
    begin_repair(outstanding, resent ? window_.packets() : flight);
    return !resent;
  }

  // The engine then goes back to the oldest packet, if there is one. The window is left as it is until the loss is
  // confirmed, so that a needless time-out leaves nothing to undo but the cursor.
  [[gnu::cold, gnu::noinline]] void on_timeout(int outstanding, int flight) {
    // Back-off ends on progress, but if every packet is sent twice none is ever timed, and the estimate must grow.
    if (outstanding != 0 && back_off_ == 0 && untimed_ && round_trip_.known()) {
      round_trip_.widen_to(shorter(2 * timeout(0), kBackOffCeiling));
    }
    if (back_off_ < kMostDoublings) ++back_off_;
    if (outstanding == 0) return;
    untimed_ = true;
    peer_discards_ = peer_discards_ && mode_ != Mode::repairing;
    if (mode_ >= Mode::repairing) return;
    if (gap_shown_ || mode_ == Mode::verifying) return begin_repair(outstanding, flight);
    mode_ = Mode::timed_out;
    unrecovered_ = static_cast<std::uint16_t>(outstanding);
  }

  // On a slow link, a full packet takes ten times as long as the short ones of an opening dialog.
  void sample_dialog(Duration round_trip) {
    round_trip_.sample(round_trip);
    round_trip_.widen_to(shorter(12 * round_trip, kUnmeasuredTimeout));
  }
  void end_back_off() { back_off_ = 0; }
  void set_lossy(bool lossy) { lossy_ = lossy; }

  // All that was in flight has been abandoned, or goes again for a reason that says nothing about the path.
  void forget_flight() {
    window_.on_repaired();
    mode_ = Mode::steady;
    timed_ = 0;
    back_off_ = 0;
    gap_shown_ = false;
  }

 private:
  enum class Mode : std::uint8_t {
    steady,
    recovering,  // Nothing is acknowledged yet that was first sent after the last loss or time-out.
    verifying,   // One ack has followed a time-out. Another shows that the rest of the flight was only late.
    repairing,   // The oldest packet was lost, and has gone again.
    timed_out,   // The oldest packet may have been lost, and has gone again.
  };

  static constexpr int kDoublingsWhileVerifying = 2;

  static std::uint32_t wrapped(Instant instant) {
    return static_cast<std::uint32_t>(instant.time_since_epoch().count());
  }

  void begin_repair(int outstanding, int flight) {
    window_.on_loss(flight);
    // A second gap among the same packets may be the echo of a needless copy. A third would keep that going for ever.
    expects_echoes_ = mode_ == Mode::recovering;
    mode_ = Mode::repairing;
    unrecovered_ = static_cast<std::uint16_t>(outstanding);
    timed_ = 0;  // Karn's rule.
    lossy_ = true;
  }

  [[gnu::cold, gnu::noinline]] Resume on_progress_after_loss(Progress progress, Instant now) {
    const Mode before = mode_;
    const int left = unrecovered_ - progress.numbers;
    const int doublings = back_off_;
    unrecovered_ = static_cast<std::uint16_t>(std::max(left, 0));
    back_off_ = 0;
    gap_shown_ = false;

    if (before == Mode::timed_out) {
      lossy_ = expects_echoes_ = true;
      // The sample waits for the next ack, which shows whether it was of a first transmission.
      timed_ = static_cast<std::uint16_t>(left > 0 && timed_ != 0 ? std::max(timed_ - progress.numbers, 1) : 0);
      if (left > 0) back_off_ = static_cast<std::uint8_t>(std::min(doublings, kDoublingsWhileVerifying)) & 0xfU;
      mode_ = left > 0 ? Mode::verifying : Mode::recovering;
      return Resume::at_newest;
    }
    if (before == Mode::verifying) lossy_ = false;
    if (before != Mode::repairing) {
      on_steady_progress(progress, now);
    } else {
      window_.on_repaired();
      peer_keeps_ = peer_keeps_ || progress.passes_cursor;
      peer_discards_ = !peer_keeps_ && (left > 0 || peer_discards_);
    }
    // A peer that keeps early packets needs only its next gap filled.
    mode_ = progress.passes_cursor && left > 0 ? Mode::repairing : left < 0 ? Mode::steady : Mode::recovering;
    return Resume::at_cursor;
  }

  RoundTrip round_trip_;
  std::uint32_t timed_at_ = 0;     // In microseconds, wrapping.
  std::uint16_t timed_ = 0;        // Numbers up to the end of the packet being timed, or 0.
  std::uint16_t unrecovered_ = 0;  // Numbers that were outstanding at the last loss or time-out, and still are.
  CongestionWindow window_;
  std::uint8_t back_off_ : 4 = 0;  // Doublings of the timer.
  Mode mode_ : 3 = Mode::steady;
  bool expects_echoes_ : 1 = false;  // Needless copies draw the same answers as a gap, until the recovery is over.
  bool untimed_ : 1 = false;         // No packet has been timed since the last time-out.
  bool gap_shown_ : 1 = false;       // Since the last progress.
  bool peer_keeps_ : 1 = false;      // A repair has shown that it keeps packets which come early.
  bool peer_discards_ : 1 = false;   // None has, and one could have.
  bool lossy_ : 1 = false;
};
static_assert(sizeof(Sender) == 24);

}  // namespace triplane
