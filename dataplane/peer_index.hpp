// Finds sessions by peer key, in a DPDK cuckoo hash that is fed the steering's seeded hash.
#pragma once

#include <memory>
#include <span>

#include "dataplane/session.hpp"
#include "dataplane/steering.hpp"

struct rte_hash;

namespace triplane {

class PeerIndex {
 public:
  static constexpr std::size_t kMaxBulk = 64;

  // Throws std::runtime_error.
  PeerIndex(std::uint32_t capacity, const Steering& steering, int node);

  [[nodiscard]] Session* find(const PeerKey& key) const;
  // Looks up to kMaxBulk keys at once. What is missing comes back null.
  void find(std::span<const PeerKey> keys, Session** found) const;
  // The key must be new. False when there is no room.
  [[nodiscard]] bool insert(const PeerKey& key, Session& session);
  void erase(const PeerKey& key);

  // What an index takes from DPDK's heap, at most.
  [[nodiscard]] static std::size_t bytes_for(std::uint32_t capacity);

 private:
  [[nodiscard]] std::uint32_t signature(const PeerKey& key) const {
    return static_cast<std::uint32_t>(steering_.hash(key));
  }

  Steering steering_;
  std::unique_ptr<rte_hash, void (*)(rte_hash*)> hash_;
};

}  // namespace triplane
