// One direction of a link: a queue in front of a wire that has a rate and a delay.
#pragma once

#include <deque>
#include <map>

#include "tests/simulation/random.hpp"
#include "tests/support/hex.hpp"

namespace triplane::simulation {

struct LinkModel {
  static constexpr std::size_t kAnyLength = 1 << 30;

  std::uint64_t bits_per_second = 10'000'000;
  Duration delay = 200us;
  std::size_t queue = kAnyLength;  // In frames, with the one that is on the wire.
  unsigned loss = 0;               // This and the next are percentages of frames.
  unsigned duplication = 0;
  Duration lateness{};  // The most by which a repeated frame lags.

  // With Ethernet's preamble, check sequence and gap.
  [[nodiscard]] std::chrono::nanoseconds time_on_wire(std::size_t frame_size) const {
    return std::chrono::nanoseconds((frame_size + 24) * 8'000'000'000 / bits_per_second);
  }
};

class Link {
 public:
  Link(const LinkModel& settings, Random& random) : model(settings), random_(random) {}

  void offer(test::Buffer frame, Instant now);
  // The wire takes no frame until then.
  void pause_until(Instant end) { free_at_ = std::max<Precise>(free_at_, end); }
  // Loses all that is on its way.
  void clear() { arrivals_.clear(); }

  [[nodiscard]] Instant next_arrival() const { return arrivals_.empty() ? kNever : arrivals_.begin()->first; }
  [[nodiscard]] test::Buffer take() { return std::move(arrivals_.extract(arrivals_.begin()).mapped()); }

  LinkModel model;

 private:
  using Precise = std::chrono::time_point<HostClock, std::chrono::nanoseconds>;

  Random& random_;
  Precise free_at_;
  std::deque<Precise> queue_;  // When each frame will have left.
  std::multimap<Instant, test::Buffer> arrivals_;
};

}  // namespace triplane::simulation
