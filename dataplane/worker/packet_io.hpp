// One worker's use of the port: its receive queues, its transmit batch, and the packet buffers in between.
#pragma once

#include <rte_ethdev.h>
#include <rte_mbuf.h>

#include <algorithm>
#include <vector>

#include "dataplane/handoff/rings.hpp"
#include "dataplane/port/port.hpp"
#include "dataplane/worker/capture_hook.hpp"
#include "mempool/prefetch.hpp"

namespace triplane {

inline constexpr unsigned kBurst = 32;

using Burst = std::array<rte_mbuf*, kBurst>;

// Where a frame's bytes are. A pool puts all its buffers in a few sets of the cache, so each look at one is worth
// saving.
struct FrameView {
  const std::uint8_t* begin;
  const std::uint8_t* end;
  rte_mbuf* frame;
};
using BurstViews = std::array<FrameView, kBurst>;

[[nodiscard]] inline Bytes bytes_of(const rte_mbuf* frame) {
  return {rte_pktmbuf_mtod(frame, const std::uint8_t*), frame->data_len};
}

inline FrameView prefetch_bytes(rte_mbuf* frame) {
  const Bytes bytes = bytes_of(frame);
  prefetch_to_write(bytes.data());
  prefetch_to_read(bytes.data() + kCacheLine);
  return {bytes.data(), bytes.data() + bytes.size(), frame};
}

class PacketIo {
 public:
  PacketIo(Port& port, HandoffRings& handoff, std::uint32_t worker, rte_mempool* pool, Counters& counters);
  PacketIo(const PacketIo&) = delete;
  PacketIo& operator=(const PacketIo&) = delete;

  // Takes up its queues of a port that has been opened, or lets go of them.
  void attach();
  void detach();
  void set_link(Mac mac, std::uint16_t mtu);

  [[nodiscard]] const std::vector<std::uint16_t>& receive_queues() const { return receive_queues_; }

  // Each frame is one buffer that is ours alone, with any VLAN tag in its bytes, and on its way into the cache.
  unsigned receive(std::uint16_t queue, BurstViews& views) {
    Burst burst;
    const unsigned count = rte_eth_rx_burst(port_id_, queue, burst.data(), kBurst);
    if (count == 0) return 0;
    port_.note_frame_on(queue);
    return take_in({burst.data(), count}, views);
  }

  // Frames that this worker addressed to its own node.
  unsigned receive_looped(Burst& burst) { return looped_count_ == 0 ? 0 : take_looped(burst); }

  // Takes a received frame that is done with. It is warm in the cache, so it becomes the next `spare`, unless there is
  // no room to keep it.
  bool recycle(rte_mbuf* frame) {
    if (end_ >= limit_) [[unlikely]]
      return free_frame(frame), false;
    rte_mbuf** const next = next_;
    *end_++ = *next;
    *next = frame;
    return true;
  }

  // The buffer for the next frame, or null while there is none or the batch cannot be sent.
  [[nodiscard]] rte_mbuf* spare() {
    if (next_ == end_ && !make_room()) [[unlikely]]
      return nullptr;
    // Asks for one that is soon needed. Its bytes usually follow it.
    const auto* later = reinterpret_cast<const char*>(end_ - next_ > kAhead ? next_[kAhead] : *next_);
    prefetch_to_write(later);
    prefetch_to_write(later + sizeof(rte_mbuf) + RTE_PKTMBUF_HEADROOM);
    prefetch_to_write(later + sizeof(rte_mbuf) + RTE_PKTMBUF_HEADROOM + kCacheLine);
    if (*next_ == nullptr) __builtin_unreachable();
    return *next_;
  }

  [[nodiscard]] static std::uint8_t* start_of(const rte_mbuf* frame) {
    std::uint8_t* start = static_cast<std::uint8_t*>(frame->buf_addr) + RTE_PKTMBUF_HEADROOM;
    if (start == nullptr) __builtin_unreachable();
    return start;
  }

  // Pads and queues what was written at the start of `spare()`.
  [[gnu::always_inline]] void transmit(rte_mbuf* frame, std::uint8_t* start, std::size_t size) {
    ++next_;
    const std::size_t padded = std::max(size, kMinFrame);
    batch_bytes_ += padded;
    frame->data_off = RTE_PKTMBUF_HEADROOM;
    frame->ol_flags = 0;
    frame->pkt_len = frame->data_len = static_cast<std::uint16_t>(padded);
    if (is_for_us(start)) [[unlikely]]
      any_for_us_ = true;
    for (; size < kMinFrame; size += kPadding) std::memset(start + size, 0, kPadding);
  }

  // The same two, for a caller that needs only the bytes.
  [[nodiscard]] std::uint8_t* frame() { return spare() == nullptr ? nullptr : start_of(*next_); }
  void transmit(std::size_t size) { transmit(*next_, start_of(*next_), size); }

  // Ends a pass: sends the batch, and gives spare buffers back to the pool. Returns how many frames moved.
  unsigned finish(Instant now);
  // Frees every buffer that it holds.
  void clear();

  // Whether frames still wait to be sent or looped back.
  [[nodiscard]] bool busy() const { return next_ != frames_.begin() || looped_count_ != 0; }
  // Bounds a stage's output: after about this many more frames, `frame` gives null.
  void set_budget(std::uint32_t frames) { budget_ = frames; }
  void lift_budget() { budget_ = std::numeric_limits<std::int64_t>::max(); }
  [[nodiscard]] bool is_over_budget() const { return budget_ <= 0; }

  void set_capture_hook(CaptureHook* hook) { capture_ = hook; }

 private:
  static constexpr unsigned kHeld = 2 * kBurst;
  static constexpr std::size_t kPadding = 16;  // What one store clears.
  static constexpr unsigned kAhead = 3;

  [[nodiscard]] bool is_for_us(const std::uint8_t* frame) const { return Mac{load48_of_64(frame)} == mac_; }
  void set_looped_count(std::uint32_t count) {
    looped_count_ = count;
    limit_ = frames_.data() + (count < kBurst ? kHeld : 0);
  }
  [[nodiscard]] std::span<rte_mbuf*> batch() { return {frames_.data(), next_}; }

  unsigned take_in(std::span<rte_mbuf*> frames, BurstViews& views);
  [[gnu::cold]] unsigned make_plain(std::span<rte_mbuf*> frames);
  unsigned take_looped(Burst& burst);
  [[gnu::noinline]] bool make_room();
  [[gnu::cold, gnu::noinline]] static void free_frame(rte_mbuf* frame) { rte_pktmbuf_free(frame); }
  void free_spares();
  void seal_batch();
  [[gnu::cold]] void fit_to_link();
  void loop_back();
  unsigned send_batch();
  unsigned give_to_port();
  unsigned give_to_relay();
  void take_from_relays();
  void drop_batch(Drop reason);
  void forget_first(unsigned count);

  // The batch, of which the start is ready for the port, and then spare buffers.
  std::array<rte_mbuf*, kHeld> frames_{};
  rte_mbuf** sealed_ = frames_.data();
  rte_mbuf** next_ = frames_.data();
  rte_mbuf** end_ = frames_.data();
  rte_mbuf** limit_ = frames_.data() + kHeld;  // For `end_`.
  std::int64_t budget_ = std::numeric_limits<std::int64_t>::max();
  std::uint32_t last_batch_ = 0;
  std::uint32_t looped_count_ = 0;
  std::uint64_t batch_bytes_ = 0;
  Mac mac_;
  bool any_for_us_ = false;
  bool link_changed_ = false;
  std::uint16_t vlan_;
  std::uint16_t mtu_;
  std::uint16_t port_id_ = 0;
  CaptureHook* capture_ = nullptr;
  std::array<rte_mbuf*, kBurst + kHeld> looped_{};  // While a burst of them waits, there are no spare buffers.
  std::uint32_t captured_ = 0;                      // Frames at the start of the batch that the hook has seen.
  Instant stuck_since_ = kNever;

  Port& port_;
  HandoffRings& handoff_;
  std::uint32_t worker_;
  rte_mempool* pool_;
  Counters& counters_;
  std::vector<std::uint16_t> receive_queues_;
  // A worker beyond the port's transmit queues relays through one that has a queue.
  std::optional<Port::Transmitter> transmitter_;
  std::vector<ThreadRing<rte_mbuf*>*> relays_in_;
  ThreadRing<rte_mbuf*>* relay_out_ = nullptr;
  Doorbell* relay_doorbell_ = nullptr;
};

}  // namespace triplane
