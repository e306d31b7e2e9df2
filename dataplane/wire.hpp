// One worker's use of the port: its receive queues, its transmit batch, and the packet buffers in between.
#pragma once

#include <rte_ethdev.h>
#include <rte_mbuf.h>

#include <vector>

#include "dataplane/fabric.hpp"
#include "dataplane/port.hpp"
#include "dataplane/tap.hpp"

namespace triplane {

inline constexpr unsigned kBurst = 32;

using Burst = std::array<rte_mbuf*, kBurst>;

[[nodiscard]] inline Bytes bytes_of(const rte_mbuf* frame) {
  return {rte_pktmbuf_mtod(frame, const std::uint8_t*), frame->data_len};
}

class Wire {
 public:
  Wire(Port& port, Fabric& fabric, std::uint32_t worker, rte_mempool* pool, Counters& counters);

  [[nodiscard]] const std::vector<std::uint16_t>& receive_queues() const { return receive_queues_; }

  unsigned receive(std::uint16_t queue, Burst& burst) {
    const unsigned count = rte_eth_rx_burst(port_id_, queue, burst.data(), kBurst);
    if (tap_ != nullptr && count != 0) [[unlikely]]
      tap_->see({burst.data(), count}, Direction::in);
    return count;
  }

  // Frames that this worker addressed to its own node.
  unsigned receive_looped(Burst& burst) {
    if (looped_count_ == 0) return 0;
    burst = looped_;
    return std::exchange(looped_count_, 0);
  }

  // Takes received frames that are done with. They are warm in the cache, so they become the next frames that we send.
  void recycle(std::span<rte_mbuf* const> frames) {
    std::uint32_t count = spare_count_;
    for (rte_mbuf* frame : frames) {
      if (frame == nullptr) continue;
      const bool ours_alone = frame->nb_segs == 1 && RTE_MBUF_DIRECT(frame) && rte_mbuf_refcnt_read(frame) == 1 &&
                              frame->buf_len >= RTE_PKTMBUF_HEADROOM + kMaxFrame;
      if (ours_alone && count < spare_.size()) [[likely]] {
        spare_[count++] = frame;
      } else {
        rte_pktmbuf_free_bulk(&frame, 1);
      }
    }
    spare_count_ = count;
  }

  // Room for a frame, or null while there is no buffer or the batch cannot be sent.
  [[nodiscard]] std::uint8_t* frame() {
    if ((spare_count_ == 0 || batch_count_ == batch_.size() || looped_count_ == kBurst) && !make_room()) [[unlikely]] {
      return nullptr;
    }
    return static_cast<std::uint8_t*>(spare_[spare_count_ - 1]->buf_addr) + RTE_PKTMBUF_HEADROOM;
  }

  // Queues what was written at `frame()`.
  [[gnu::always_inline]] void transmit(std::size_t size) {
    rte_mbuf* frame = spare_[--spare_count_];
    std::uint8_t* bytes = static_cast<std::uint8_t*>(frame->buf_addr) + RTE_PKTMBUF_HEADROOM;
    if (size < kMinFrame) {
      // A fixed length is one store. What lies beyond the padding is never sent.
      std::memset(bytes + size, 0, 48);
      size = kMinFrame;
    }
    frame->data_off = RTE_PKTMBUF_HEADROOM;
    frame->ol_flags = 0;
    frame->pkt_len = frame->data_len = static_cast<std::uint16_t>(size);
    ++written_;
    if (Mac{load48_of_64(bytes)} == mac_) [[unlikely]] {
      looped_[looped_count_++] = frame;
      return;
    }
    if (vlan_ != 0) [[unlikely]]
      add_tag(frame);
    batch_[batch_count_++] = frame;
  }

  // Ends a pass: sends the batch, and gives spare buffers back to the pool. Returns how many frames moved.
  unsigned finish(Instant now);
  // Frees every buffer that it holds.
  void clear();

  // Whether frames still wait to be sent or looped back.
  [[nodiscard]] bool busy() const { return batch_count_ != 0 || looped_count_ != 0; }
  // A running count of frames written, by which a stage bounds its output.
  [[nodiscard]] std::uint32_t written() const { return written_; }
  void set_tap(Tap* tap) { tap_ = tap; }

 private:
  bool make_room();
  unsigned send_batch();
  unsigned give_to_port();
  unsigned give_to_relay();
  void take_from_relays();
  void drop_batch(Drop reason);
  void add_tag(rte_mbuf* frame) const;

  std::uint32_t spare_count_ = 0;
  std::uint32_t batch_count_ = 0;
  std::uint32_t looped_count_ = 0;
  std::uint32_t written_ = 0;
  Mac mac_;
  std::uint16_t vlan_;
  std::uint16_t port_id_;
  Tap* tap_ = nullptr;
  std::array<rte_mbuf*, 2UL * kBurst> spare_{};
  std::array<rte_mbuf*, 2UL * kBurst> batch_{};
  Burst looped_{};
  std::uint32_t tapped_ = 0;  // Frames at the start of the batch that the tap has seen.
  Instant stuck_since_ = kNever;

  Port& port_;
  rte_mempool* pool_;
  Counters& counters_;
  std::vector<std::uint16_t> receive_queues_;
  // A worker beyond the port's transmit queues relays through one that has a queue.
  std::optional<Port::Transmitter> transmitter_;
  std::vector<Channel<rte_mbuf*>*> relays_in_;
  Channel<rte_mbuf*>* relay_out_;
  Bell* relay_bell_;
};

}  // namespace triplane
