// Which worker owns what. It is free of DPDK, because the library must agree with it about peer nodes.
#pragma once

#include <array>
#include <cstdint>

#include "protocols/common/engine.hpp"

namespace triplane {

struct IdRange {
  std::uint32_t first;
  std::uint32_t count;
};

struct Steering {
  std::uint32_t workers = 1;
  std::array<std::uint64_t, 2> seed{};

  // Each worker has one run of the 16-bit IDs, so an ID gives both the worker and the place in its table.
  [[nodiscard]] constexpr std::uint32_t worker_for_id(std::uint16_t id) const { return id * workers >> 16; }

  // 0 and FFFF mean "none" on the wire, and belong to nobody.
  [[nodiscard]] constexpr IdRange ids_of(std::uint32_t worker) const {
    const auto start = [this](std::uint32_t index) { return ((index << 16) + workers - 1) / workers; };
    const std::uint32_t first = std::max(start(worker), 1U);
    return {first, std::min(start(worker + 1), 0xffffU) - first};
  }

  // Folded multiplications rather than a CRC, whose collisions a peer could work out whatever the seed.
  [[nodiscard]] constexpr std::uint64_t hash(const PeerKey& key) const {
    const std::uint64_t rest = key.network | std::uint64_t{key.socket} << 32 | std::uint64_t{key.detail} << 48;
    return fold(fold(key.node ^ seed[0], rest ^ seed[1]), 0x9e37'79b9'7f4a'7c15);
  }

  // The high half picks the worker, which leaves the low half to that worker's index.
  [[nodiscard]] constexpr std::uint32_t worker_for_hash(std::uint64_t hashed) const {
    return static_cast<std::uint32_t>((hashed >> 32) * workers >> 32);
  }

  [[nodiscard]] constexpr std::uint32_t worker_for_node(std::uint32_t key_network, std::uint64_t node) const {
    return workers == 1 ? 0 : worker_for_hash(hash({.node = node, .network = key_network}));
  }

  // An ADSP socket pair is hashed in 32 bits, so that Linux's packet filter can do the same.
  [[nodiscard]] constexpr std::array<std::uint32_t, 2> pair_factors() const {
    return {static_cast<std::uint32_t>(fold(seed[0], 0x9e37'79b9'7f4a'7c15)) | 1, 0x85eb'ca6b};
  }

  [[nodiscard]] constexpr std::uint32_t worker_for_pair(const PeerKey& key) const {
    const auto [first, second] = pair_factors();
    const std::uint32_t mixed = static_cast<std::uint32_t>(key.node << 16 | key.detail << 8 | key.socket) * first;
    return worker_for_id(static_cast<std::uint16_t>((mixed ^ mixed >> 16) * second >> 16));
  }

  [[nodiscard]] constexpr std::uint32_t worker_for_key(Keying keying, const PeerKey& key) const {
    if (keying == Keying::socket_pair) return worker_for_pair(key);
    return keying == Keying::peer_node ? worker_for_node(key.network, key.node) : worker_for_hash(hash(key));
  }

 private:
  static constexpr std::uint64_t fold(std::uint64_t a, std::uint64_t b) {
    const auto product = static_cast<__uint128_t>(a) * b;
    return static_cast<std::uint64_t>(product) ^ static_cast<std::uint64_t>(product >> 64);
  }
};

}  // namespace triplane
