#include "dataplane/port/ring_link.hpp"

#include <rte_dev.h>
#include <rte_eth_ring.h>
#include <rte_ethdev.h>

#include <stdexcept>

#include "dataplane/port/eal.hpp"
#include "mempool/mbuf_pool.hpp"

namespace triplane {

RingLink::RingLink(unsigned queues) {
  std::array<std::vector<rte_ring*>, 2> rings;
  for (std::size_t side = 0; side < 2; ++side) {
    for (unsigned queue = 0; queue < queues; ++queue) {
      rte_ring* ring =
          rte_ring_create(unique_dpdk_name("link").c_str(), kRingSize, SOCKET_ID_ANY, RING_F_SP_ENQ | RING_F_SC_DEQ);
      if (ring == nullptr) throw std::runtime_error("cannot create a virtual link" + Eal::complaint());
      rings_[side].emplace_back(ring, rte_ring_free);
      rings[side].push_back(ring);
    }
  }
  for (std::size_t side = 0; side < 2; ++side) {
    const std::string name = unique_dpdk_name("end");
    if (rte_eth_from_rings(name.c_str(), rings[side].data(), queues, rings[1 - side].data(), queues, rte_socket_id()) <
        0) {
      throw std::runtime_error("cannot create a virtual port" + Eal::complaint());
    }
    names_[side] = "net_ring_" + name;
  }
}

RingLink::~RingLink() {
  for (const std::string& name : names_) rte_eal_hotplug_remove("vdev", name.c_str());
}

}  // namespace triplane
