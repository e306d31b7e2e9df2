// The driver's end of one queue of a virtual link. It stands where a NIC would, and fills the node's own buffers.
#pragma once

#include <rte_ring.h>

#include "dataplane/port/ring_link.hpp"
#include "dataplane/worker/packet_io.hpp"
#include "mempool/prefetch.hpp"

namespace triplane::bench {

class VirtualNic {
 public:
  // The node is on end 0.
  VirtualNic(const RingLink& link, unsigned queue, rte_mempool* pool)
      : to_node_(link.toward(0, queue)), from_node_(link.toward(1, queue)), pool_(pool) {}
  VirtualNic(const VirtualNic&) = delete;
  VirtualNic& operator=(const VirtualNic&) = delete;
  ~VirtualNic() {
    rte_pktmbuf_free_bulk(spare_.data(), spare_.size());
    rte_pktmbuf_free_bulk(written_.data(), written_.size());
  }

  // Queues the frame that `write` makes, and whose size it returns.
  template <class Write>
  [[gnu::always_inline]] void transmit(Write write) {
    if (spare_.empty()) [[unlikely]]
      refill();
    rte_mbuf* frame = spare_.back();
    spare_.pop_back();
    const std::size_t size = std::max(write(rte_pktmbuf_mtod(frame, std::uint8_t*)), kMinFrame);
    frame->pkt_len = frame->data_len = static_cast<std::uint16_t>(size);
    written_.push_back(frame);
  }

  void flush() {
    if (written_.empty()) return;
    const unsigned count =
        rte_ring_sp_enqueue_burst(to_node_, reinterpret_cast<void**>(written_.data()), written_.size(), nullptr);
    written_.erase(written_.begin(), written_.begin() + count);
  }

  // Shows up to a burst of frames to `read`, and returns how many.
  template <class Read>
  unsigned receive(Read read) {
    Burst burst;
    const unsigned count =
        rte_ring_sc_dequeue_burst(from_node_, reinterpret_cast<void**>(burst.data()), kBurst, nullptr);
    const std::span frames(burst.data(), count);
    prefetch_frames(frames);
    for (rte_mbuf* frame : frames) {
      read(bytes_of(frame));
      spare_.push_back(frame);
    }
    if (spare_.size() > kMostSpare) {
      rte_pktmbuf_free_bulk(&spare_[kMostSpare], spare_.size() - kMostSpare);
      spare_.resize(kMostSpare);
    }
    return count;
  }

  static void prefetch_frames(std::span<rte_mbuf*> frames) {
    for (const rte_mbuf* frame : frames) prefetch_to_write(frame);
    for (const rte_mbuf* frame : frames) prefetch_to_write(bytes_of(frame).data());
  }

 private:
  static constexpr std::size_t kMostSpare = 1024;

  [[gnu::noinline]] void refill() {
    Burst fresh;
    if (rte_pktmbuf_alloc_bulk(pool_, fresh.data(), kBurst) != 0) throw std::runtime_error("the pool has run dry");
    spare_.assign(fresh.begin(), fresh.end());
  }

  rte_ring* to_node_;
  rte_ring* from_node_;
  rte_mempool* pool_;
  std::vector<rte_mbuf*> spare_;
  std::vector<rte_mbuf*> written_;
};

}  // namespace triplane::bench
