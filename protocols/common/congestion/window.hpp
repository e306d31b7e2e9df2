// The congestion window, in packets: slow start, additive increase and multiplicative decrease, as in RFC 5681.
#pragma once

#include <algorithm>
#include <cstdint>

namespace triplane {

class CongestionWindow {
 public:
  static constexpr int kInitial = 10;  // RFC 6928.
  // Enough that the packets behind a lost one draw two acks.
  static constexpr int kLeast = 3;
  // A burst that the shortest queue takes.
  static constexpr int kRestart = 4;
  // Most peers discard all that follows a lost packet, so each overflow of a queue wastes a whole flight. Growing by a
  // packet each round trip would overflow a short queue every few flights.
  static constexpr int kLeastAcksPerIncrease = 32;

  [[nodiscard]] int packets() const { return packets_; }

  // A window grows only while at least half of it is in use.
  void on_ack(int acknowledged, int flight) {
    if (2 * flight > packets_) grow(acknowledged);
  }

  // Sets the threshold to 0.7 of what was in use, as in RFC 9438, and starts again from one. The first slow start has
  // doubled past the path's limit by the time that it hears of a loss, so that is halved.
  void on_loss(int flight) {
    const int in_use = std::clamp<int>(flight, packets_ / 2, packets_);
    const int reduced = threshold_ == kMost ? in_use / 2 : ((packets_ < threshold_ ? threshold_ : in_use) * 7 + 5) / 10;
    threshold_ = static_cast<std::uint16_t>(std::max(reduced, kLeast));
    packets_ = 1;
    credit_ = 0;
  }

  // One of the packets behind the lost one has left the path, and a copy may take its place, as in RFC 6937.
  // If the first copy is lost, so are all of these, so they are no more than a connection starts with.
  void on_departure() {
    if (packets_ < std::min<int>(threshold_, kInitial)) ++packets_;
  }

  void on_repaired() { packets_ = std::max(packets_, std::min<std::uint16_t>(threshold_, kRestart)); }

 private:
  static constexpr int kMost = 0x4000;

  void grow(int acknowledged) {
    if (packets_ < threshold_) {
      // After a loss it grows by half each round trip. Doubling sends bursts that overflow a short queue again.
      const int halves = credit_ + (threshold_ == kMost ? 2 : 1) * acknowledged;
      credit_ = static_cast<std::uint16_t>(halves % 2);
      packets_ = static_cast<std::uint16_t>(std::min<int>({packets_ + halves / 2, 2 * packets_, threshold_}));
    } else if (credit_ + acknowledged < std::max<int>(packets_, kLeastAcksPerIncrease)) {
      credit_ = static_cast<std::uint16_t>(credit_ + acknowledged);
    } else {
      credit_ = 0;
      if (packets_ < kMost) ++packets_;
    }
  }

  std::uint16_t packets_ = kInitial;
  std::uint16_t threshold_ = kMost;
  std::uint16_t credit_ = 0;  // Packets acknowledged towards the next increase.
};

}  // namespace triplane
