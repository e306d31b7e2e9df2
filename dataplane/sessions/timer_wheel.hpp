// A hierarchical timer wheel with 1 ms ticks and intrusive entries.
#pragma once

#include <algorithm>
#include <array>
#include <bit>

#include "dataplane/sessions/list.hpp"
#include "protocols/common/serial.hpp"
#include "protocols/common/time.hpp"

namespace triplane {

using Tick = Serial<32>;

[[nodiscard]] constexpr Tick tick_at(Instant time) {
  return Tick(static_cast<std::uint32_t>(static_cast<std::uint64_t>(time.time_since_epoch().count()) / 1000));
}

struct OnWheel;

// An entry derives from Link<OnWheel>, and has a Tick `due` and a bool `armed`, wherever its layout wants them.
template <class Entry>
class TimerWheel {
 public:
  explicit TimerWheel(Tick now) : now_(now) {}

  // Makes the entry fire no later than `due`, which is less than 2^31 ticks away.
  void arm_by(Entry& entry, Tick due) {
    if (!entry.armed || entry.due > due) [[unlikely]]
      arm(entry, due);
  }

  void cancel(Entry& entry) {
    if (!entry.armed) return;
    Slot::remove(entry);
    entry.armed = false;
  }

  // Fires what is due, touching at most `budget` entries, and returns how many it touched. An outer slot is moved
  // inward under the same budget, so however many timers share it, no one call is long.
  template <class Fire>
  unsigned run(Tick now, unsigned budget, Fire&& fire) {
    while (now_ < now) advance();
    unsigned touched = 0;
    for (; touched < budget && !reached_.empty(); ++touched) {
      Entry& entry = reached_.front();
      Slot::remove(entry);
      if (entry.due > now_) {
        place(entry);
      } else {
        entry.armed = false;
        fire(entry);
      }
    }
    return touched;
  }

  // How many ticks may pass before `run` has anything to do: at most one turn of the inner level.
  [[nodiscard]] unsigned quiet_ticks() const {
    if (!reached_.empty()) return 0;
    unsigned ticks = 1;
    while (position(now_ + ticks, 0) != 0 && levels_[0][position(now_ + ticks, 0)].empty()) ++ticks;
    return ticks;
  }

 private:
  using Slot = List<Entry, OnWheel>;
  static constexpr unsigned kBits = 8;
  static constexpr unsigned kLevels = 4;

  static constexpr unsigned position(Tick tick, unsigned level) {
    return tick.value() >> (level * kBits) & ((1U << kBits) - 1);
  }

  [[gnu::noinline]] void arm(Entry& entry, Tick due) {
    cancel(entry);
    // Never in the tick that is being run, or an entry that re-arms itself would fire again at once.
    entry.due = std::max(due, now_ + 1);
    entry.armed = true;
    place(entry);
  }

  // The level is that of the highest digit in which the due tick differs from now.
  void place(Entry& entry) {
    const unsigned level = (std::bit_width(entry.due.value() ^ now_.value()) - 1) / kBits;
    levels_[level][position(entry.due, level)].push_back(entry);
  }

  void advance() {
    ++now_;
    for (unsigned level = 0; level < kLevels; ++level) {
      reached_.splice(levels_[level][position(now_, level)]);
      if (position(now_, level) != 0) break;
    }
  }

  Tick now_;
  Slot reached_;
  std::array<std::array<Slot, 1U << kBits>, kLevels> levels_;
};

}  // namespace triplane
