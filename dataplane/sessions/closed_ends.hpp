// The last connection that ended under each peer key. It holds no socket, ID or session, so it delays no new
// connection.
#pragma once

#include <algorithm>
#include <array>

#include "mempool/mapping.hpp"
#include "protocols/common/engine.hpp"

namespace triplane {

// A set-associative cache: when a set is full, its oldest record makes way.
class ClosedEnds {
 public:
  static constexpr std::uint32_t kSets = 1 << 14;
  static constexpr std::uint32_t kWays = 4;

  void remember(const PeerKey& key, std::uint64_t hash, const ClosedEnd& end, Instant now) {
    Set& set = sets_[hash % kSets];
    auto* entry = std::ranges::find(set, key, &Entry::key);
    if (entry == set.end()) entry = std::ranges::min_element(set, {}, &Entry::until);
    *entry = {key, now + kClosedEndLifetime, end};
  }

  [[nodiscard]] const ClosedEnd* recall(const PeerKey& key, std::uint64_t hash, Instant now) const {
    const Set& set = sets_[hash % kSets];
    const auto* entry = std::ranges::find(set, key, &Entry::key);
    return entry != set.end() && now < entry->until ? &entry->end : nullptr;
  }

 private:
  struct Entry {
    PeerKey key;
    Instant until;
    ClosedEnd end;
  };
  using Set = std::array<Entry, kWays>;

  LazyArray<Set> sets_{kSets};
};

}  // namespace triplane
