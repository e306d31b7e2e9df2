#include "mempool/numa.hpp"

#include <numa.h>
#include <numaif.h>

#include <memory>

namespace triplane {

int node_of_cpu(unsigned cpu) { return numa_available() < 0 ? kUnknownNode : numa_node_of_cpu(static_cast<int>(cpu)); }

int node_of_memory(const void* address) {
  int node = kUnknownNode;
  if (get_mempolicy(&node, nullptr, 0, const_cast<void*>(address), MPOL_F_NODE | MPOL_F_ADDR) != 0) return kUnknownNode;
  return node;
}

void place_on_node(std::span<std::uint8_t> pages, int node) {
  if (node < 0) return;
  const std::unique_ptr<bitmask, void (*)(bitmask*)> nodes(numa_allocate_nodemask(), numa_bitmask_free);
  numa_bitmask_setbit(nodes.get(), static_cast<unsigned>(node));
  // Preferred, not bound: a full node should cost speed, not the process.
  mbind(pages.data(), pages.size(), MPOL_PREFERRED, nodes->maskp, nodes->size + 1, 0);
}

}  // namespace triplane
