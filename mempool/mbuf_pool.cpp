#include "mempool/mbuf_pool.hpp"

#include <fmt/core.h>
#include <rte_errno.h>
#include <rte_mbuf.h>
#include <rte_mbuf_pool_ops.h>

#include <atomic>
#include <stdexcept>

#include "mempool/numa.hpp"

namespace triplane {
namespace {

// As rte_pktmbuf_pool_create, which takes no flags.
rte_mempool* create_pool(unsigned count, int node, Packing packing) {
  // In a small pool, the workers' caches could hold every buffer while another worker starves.
  const unsigned cache = count >= 4096 ? 256 : 0;
  rte_pktmbuf_pool_private layout{.mbuf_data_room_size = RTE_MBUF_DEFAULT_BUF_SIZE};
  rte_mempool* pool = rte_mempool_create_empty(unique_dpdk_name("mbufs").c_str(), count,
                                               sizeof(rte_mbuf) + RTE_MBUF_DEFAULT_BUF_SIZE, cache, sizeof layout, node,
                                               packing == Packing::tight ? RTE_MEMPOOL_F_NO_IOVA_CONTIG : 0);
  if (pool == nullptr) return nullptr;
  rte_pktmbuf_pool_init(pool, &layout);
  if (rte_mempool_set_ops_byname(pool, rte_mbuf_best_mempool_ops(), nullptr) != 0 ||
      rte_mempool_populate_default(pool) < 0) {
    rte_mempool_free(pool);
    return nullptr;
  }
  rte_mempool_obj_iter(pool, rte_pktmbuf_init, nullptr);
  return pool;
}

}  // namespace

std::string unique_dpdk_name(const std::string& stem) {
  static std::atomic<unsigned> serial;
  return fmt::format("{}{}", stem, serial++);
}

MbufPool::MbufPool(unsigned count, int node, Packing packing)
    : pool_(create_pool(count, node, packing), rte_mempool_free) {
  if (!pool_) pool_.reset(create_pool(count, SOCKET_ID_ANY, packing));
  if (!pool_) {
    throw std::runtime_error(
        fmt::format("cannot allocate {} packet buffers ({}); add hugepages or lower dataplane.mbufs", count,
                    rte_strerror(rte_errno)));
  }
}

unsigned MbufPool::size() const { return pool_->size; }

unsigned MbufPool::in_use() const { return rte_mempool_in_use_count(pool_.get()); }

void MbufPool::refill() {
  rte_mempool* pool = pool_.get();
  for (unsigned lcore = 0; lcore < RTE_MAX_LCORE; ++lcore) {
    if (rte_mempool_cache* cache = rte_mempool_default_cache(pool, lcore)) rte_mempool_cache_flush(cache, pool);
  }
  for (void* buffer = nullptr; rte_mempool_generic_get(pool, &buffer, 1, nullptr) == 0;) continue;
  const auto put_back = [](rte_mempool* into, void* /*argument*/, void* buffer, unsigned index) {
    rte_pktmbuf_init(into, nullptr, buffer, index);
    rte_mempool_generic_put(into, &buffer, 1, nullptr);
  };
  rte_mempool_obj_iter(pool, put_back, nullptr);
}

int MbufPool::node() const { return node_of_memory(STAILQ_FIRST(&pool_->elt_list)); }

}  // namespace triplane
