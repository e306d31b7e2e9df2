// A virtual cable inside one process: two net_ring ports joined back to back.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "dataplane/settings.hpp"

struct rte_ring;

namespace triplane {

class RingLink {
 public:
  static constexpr unsigned kRingSize = 4096;

  // Throws std::runtime_error.
  explicit RingLink(unsigned queues = 1);
  RingLink(const RingLink&) = delete;
  RingLink& operator=(const RingLink&) = delete;
  ~RingLink();

  // The settings that put a node on end 0 or 1.
  [[nodiscard]] PortSettings end(std::size_t side) const { return {.vdev = names_[side]}; }
  // The ring of mbufs that this end receives from, for a driver that plays the other end itself.
  [[nodiscard]] rte_ring* toward(std::size_t side, unsigned queue = 0) const { return rings_[side][queue].get(); }

 private:
  std::array<std::vector<std::unique_ptr<rte_ring, void (*)(rte_ring*)>>, 2> rings_;
  std::array<std::string, 2> names_;
};

}  // namespace triplane
