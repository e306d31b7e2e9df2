// The last connection that ended under each peer key. It holds no socket, ID or session, so it delays no new
// connection.
#pragma once

#include <algorithm>
#include <array>

#include "mempool/mapping.hpp"
#include "mempool/prefetch.hpp"
#include "protocols/common/engine.hpp"

namespace triplane {

// A set-associative cache: when a set is full, its oldest record makes way.
class ClosedEnds {
 public:
  static constexpr std::uint32_t kSets = 1 << 14;
  static constexpr std::uint32_t kWays = 4;

  // Its set is seldom in the cache, so a record waits for that until the next one comes.
  void remember(const PeerKey& key, std::uint64_t hash, const ClosedEnd& end, Instant now) {
    if (latest_set_ != nullptr) place_in(*latest_set_, latest_.key) = latest_;
    latest_ = {key, now + kClosedEndLifetime, end};
    latest_set_ = &sets_[hash % kSets];
    prefetch_to_write(reinterpret_cast<const std::uint8_t*>(latest_set_), sizeof(Set));
  }

  [[nodiscard]] const ClosedEnd* recall(const PeerKey& key, std::uint64_t hash, Instant now) const {
    const Entry& entry = latest_.key == key ? latest_ : place_in(sets_[hash % kSets], key);
    return entry.key == key && now < entry.until ? &entry.end : nullptr;
  }

 private:
  struct Entry {
    PeerKey key;
    Instant until;
    ClosedEnd end;
  };
  using Set = std::array<Entry, kWays>;

  // The key's record, or else the oldest.
  static Entry& place_in(Set& set, const PeerKey& key) {
    auto* entry = std::ranges::find(set, key, &Entry::key);
    return entry != set.end() ? *entry : *std::ranges::min_element(set, {}, &Entry::until);
  }

  LazyArray<Set> sets_{kSets};
  Entry latest_{};
  Set* latest_set_ = nullptr;
};

}  // namespace triplane
