#include "mempool/mbuf_pool.hpp"

#include <fmt/core.h>
#include <rte_errno.h>
#include <rte_mbuf.h>

#include <atomic>
#include <stdexcept>

#include "mempool/numa.hpp"

namespace triplane {
namespace {

rte_mempool* create_pool(unsigned count, int node) {
  // In a small pool, the workers' caches could hold every buffer while another worker starves.
  const unsigned cache = count >= 4096 ? 256 : 0;
  return rte_pktmbuf_pool_create(unique_dpdk_name("mbufs").c_str(), count, cache, 0, RTE_MBUF_DEFAULT_BUF_SIZE, node);
}

}  // namespace

std::string unique_dpdk_name(const std::string& stem) {
  static std::atomic<unsigned> serial;
  return fmt::format("{}{}", stem, serial++);
}

MbufPool::MbufPool(unsigned count, int node) : pool_(create_pool(count, node), rte_mempool_free) {
  if (!pool_) pool_.reset(create_pool(count, SOCKET_ID_ANY));
  if (!pool_) {
    throw std::runtime_error(
        fmt::format("cannot allocate {} packet buffers ({}); add hugepages or lower dataplane.mbufs", count,
                    rte_strerror(rte_errno)));
  }
}

unsigned MbufPool::size() const { return pool_->size; }

unsigned MbufPool::in_use() const { return rte_mempool_in_use_count(pool_.get()); }

int MbufPool::node() const { return node_of_memory(STAILQ_FIRST(&pool_->elt_list)); }

}  // namespace triplane
