// A DPDK pool of packet buffers on one NUMA node.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

struct rte_mempool;

namespace triplane {

// DPDK's objects live in one namespace for the process, which may hold several nodes.
[[nodiscard]] std::string unique_dpdk_name(const std::string& stem);

enum class Packing : std::uint8_t {
  for_dma,  // No buffer crosses a page, so without hugepages each has one to itself.
  tight,    // For a port that copies.
};

class MbufPool {
 public:
  // Falls back to any node when this one has no memory for it. Throws std::runtime_error.
  MbufPool(unsigned count, int node, Packing packing = Packing::for_dma);

  [[nodiscard]] rte_mempool* get() const { return pool_.get(); }
  [[nodiscard]] unsigned size() const;
  [[nodiscard]] unsigned in_use() const;
  // Makes every buffer free. Nobody may hold one, or use the pool meanwhile.
  void refill();
  // Where its buffers really are.
  [[nodiscard]] int node() const;

 private:
  std::unique_ptr<rte_mempool, void (*)(rte_mempool*)> pool_;
};

}  // namespace triplane
