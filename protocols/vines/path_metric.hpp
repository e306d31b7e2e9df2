// The total path metric, which is a connection's retransmit interval: known cost + last hop cost + bias.
#pragma once

#include "protocols/vines/ip.hpp"

namespace triplane::vines {

class PathMetric {
 public:
  static constexpr int kMaxBias = 300;

  // No path counts as cheaper than one Ethernet, because a peer may take two ticks to acknowledge.
  void set_known_cost(std::uint16_t ticks) {
    const std::uint16_t cost = std::clamp(ticks, kEthernetCost, assumed::kMaxCost);
    if (cost != known_cost_ && bias_ > 4 * cost) bias_ = 0;
    known_cost_ = cost;
  }

  void set_last_hop_cost(std::uint16_t ticks) { last_hop_cost_ = std::min(ticks, assumed::kMaxCost); }

  // Takes the time from a packet's first transmission to its acknowledgment.
  void sample(Duration round_trip) {
    if (round_trip > total()) [[unlikely]] {
      const int base = known_cost_ + last_hop_cost_;
      bias_ = static_cast<std::uint16_t>(std::min({bias_ + base / 2, 4 * base, kMaxBias}));
    } else if (4 * round_trip < total()) {
      bias_ /= 2;
    }
  }

  [[nodiscard]] int bias() const { return bias_; }
  [[nodiscard]] Duration total() const { return kTick * (known_cost_ + last_hop_cost_ + bias_); }

 private:
  std::uint16_t known_cost_ = kEthernetCost;
  std::uint16_t last_hop_cost_ = 0;
  std::uint16_t bias_ = 0;
};

}  // namespace triplane::vines
