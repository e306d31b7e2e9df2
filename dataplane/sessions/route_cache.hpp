// A worker's short memory of one network's routes, which spares most connects a trip to the control thread.
#pragma once

#include <optional>

#include "mempool/mapping.hpp"
#include "protocols/common/station.hpp"
#include "protocols/common/time.hpp"

namespace triplane {

class RouteCache {
 public:
  static constexpr Duration kLifetime = 5s;

  // Only what the control thread answered counts: one packet does not show a route's cost.
  [[nodiscard]] std::optional<Route> find(NodeAddress node, Instant now) const {
    const Entry& entry = entry_for(node);
    return entry.answered && is_current(entry, node, now) ? std::optional(entry.route) : std::nullopt;
  }

  void store(NodeAddress node, const Route& route, Instant now) {
    entry_for(node) = {node, route, true, era_, now + kLifetime};
  }

  // Notes the way that a packet came, and says whether that is news for the control thread.
  [[nodiscard]] bool saw(NodeAddress node, const Route& route, Instant now) {
    Entry& entry = entry_for(node);
    if (is_current(entry, node, now) && entry.route.next_hop == route.next_hop &&
        entry.route.framing == route.framing && !entry.route.framing_guessed) {
      return false;
    }
    entry = {node, route, false, era_, now + kLifetime};
    return true;
  }

  void clear() { ++era_; }

 private:
  static constexpr unsigned kBits = 10;

  struct Entry {
    NodeAddress node;
    Route route;
    bool answered;
    std::uint32_t era;
    Instant until;
  };

  [[nodiscard]] Entry& entry_for(NodeAddress node) const {
    return entries_[(node.node ^ std::uint64_t{node.network} << 16) * 0x9e37'79b9'7f4a'7c15 >> (64 - kBits)];
  }

  [[nodiscard]] bool is_current(const Entry& entry, NodeAddress node, Instant now) const {
    return entry.node == node && entry.era == era_ && now < entry.until;
  }

  LazyArray<Entry> entries_{1U << kBits};
  std::uint32_t era_ = 0;
};

}  // namespace triplane
