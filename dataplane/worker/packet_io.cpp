#include "dataplane/worker/packet_io.hpp"

namespace triplane {
namespace {

// After this long without taking a frame, a queue is not merely busy.
constexpr Duration kTransmitPatience = 100ms;

constexpr std::uint64_t kOddFlags = RTE_MBUF_F_INDIRECT | RTE_MBUF_F_EXTERNAL | RTE_MBUF_F_RX_VLAN_STRIPPED;
constexpr std::uint32_t kPlainCounts = 1 << 16 | 1;

// Its segments and its references, of which there is at least one each.
std::uint32_t counts_of(const rte_mbuf& frame) { return std::uint32_t{frame.nb_segs} << 16 | frame.refcnt; }

// Negative if its buffer is too small for any frame of ours, or its frame too long.
std::int32_t slack_of(const rte_mbuf& frame) {
  return static_cast<std::int32_t>((frame.buf_len - (RTE_PKTMBUF_HEADROOM + kMaxFrame)) |
                                   (kMaxFrame + kVlanTag - frame.data_len));
}

// Drivers nearly always give these.
bool is_plain(const rte_mbuf& frame) {
  return (frame.ol_flags & kOddFlags) == 0 && counts_of(frame) == kPlainCounts && slack_of(frame) >= 0;
}

// Uses the headroom.
void add_tag(rte_mbuf* frame, std::uint16_t tag) {
  frame->data_off -= kVlanTag;
  frame->pkt_len = frame->data_len += kVlanTag;
  auto* bytes = rte_pktmbuf_mtod(frame, std::uint8_t*);
  std::memmove(bytes, bytes + kVlanTag, kMacAddresses);
  store16(bytes + kMacAddresses, static_cast<std::uint16_t>(EtherType::vlan));
  store16(bytes + kMacAddresses + 2, tag);
}

std::uint64_t total_size(std::span<rte_mbuf* const> frames) {
  std::uint64_t bytes = 0;
  for (const rte_mbuf* frame : frames) bytes += frame->pkt_len;
  return bytes;
}

OrDrop<rte_mbuf*> plain_copy(const rte_mbuf& frame, rte_mempool* pool) {
  const bool stripped = (frame.ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED) != 0;
  if (frame.pkt_len > kMaxFrame + (stripped ? 0 : kVlanTag)) return Drop::oversize;
  rte_mbuf* copy = rte_pktmbuf_copy(&frame, pool, 0, frame.pkt_len);
  if (copy == nullptr) return Drop::no_mbuf;
  if (stripped) add_tag(copy, frame.vlan_tci);
  return copy;
}

}  // namespace

PacketIo::PacketIo(Port& port, HandoffRings& handoff, std::uint32_t worker, rte_mempool* pool, Counters& counters)
    : mac_(port.mac()),
      vlan_(port.vlan()),
      mtu_(port.mtu()),
      port_(port),
      handoff_(handoff),
      worker_(worker),
      pool_(pool),
      counters_(counters) {
  if (port.is_open()) attach();
}

void PacketIo::attach() {
  const std::size_t workers = handoff_.workers.size();
  const std::size_t senders = port_.transmit_queues();
  port_id_ = port_.id();
  for (std::size_t queue = worker_; queue < port_.receive_queues(); queue += workers) {
    receive_queues_.push_back(static_cast<std::uint16_t>(queue));
  }
  if (worker_ >= senders) {
    relay_out_ = &handoff_.workers[worker_].relay;
    relay_doorbell_ = &handoff_.workers[worker_ % senders].doorbell;
    return;
  }
  transmitter_.emplace(port_, static_cast<std::uint16_t>(worker_));
  for (std::size_t other = worker_ + senders; other < workers; other += senders) {
    relays_in_.push_back(&handoff_.workers[other].relay);
  }
}

void PacketIo::detach() {
  for (ThreadRing<rte_mbuf*>* relay : relays_in_) {
    counters_[Drop::link_down] += relay->drain(UINT32_MAX, [](rte_mbuf* frame) { rte_pktmbuf_free(frame); });
  }
  relays_in_.clear();
  receive_queues_.clear();
  transmitter_.reset();
  relay_out_ = nullptr;
}

void PacketIo::set_link(Mac mac, std::uint16_t mtu) {
  link_changed_ |= mac != mac_ || mtu < mtu_;
  mac_ = mac;
  mtu_ = mtu;
}

unsigned PacketIo::take_in(std::span<rte_mbuf*> frames, BurstViews& views) {
#pragma GCC unroll 4
  for (const rte_mbuf* frame : frames) prefetch_to_write(frame);
  std::uint64_t bytes = 0;
  std::uint64_t flags = 0;
  std::uint32_t counts = 0;
  std::int32_t slack = 0;
  FrameView* view = views.data();
#pragma GCC unroll 2
  for (rte_mbuf* frame : frames) {
    *view++ = prefetch_bytes(frame);
    bytes += frame->pkt_len;
    flags |= frame->ol_flags;
    counts |= counts_of(*frame);
    slack |= slack_of(*frame);
  }
  const bool all_plain = slack >= 0 && (flags & kOddFlags) == 0 && counts == kPlainCounts;
  counters_[Counter::frames_received] += frames.size();
  counters_[Counter::frame_bytes_received] += bytes;
  if (capture_ != nullptr) [[unlikely]]
    capture_->see(frames, Direction::in);
  if (all_plain) [[likely]]
    return frames.size();
  const unsigned kept = make_plain(frames);
  std::ranges::transform(frames.first(kept), views.begin(), prefetch_bytes);
  return kept;
}

unsigned PacketIo::make_plain(std::span<rte_mbuf*> frames) {
  unsigned kept = 0;
  for (rte_mbuf* frame : frames) {
    if (is_plain(*frame)) {
      frames[kept++] = frame;
      continue;
    }
    if (const auto copy = plain_copy(*frame, pool_)) {
      frames[kept++] = *copy;
    } else {
      ++counters_[copy.error()];
    }
    rte_pktmbuf_free(frame);
  }
  return kept;
}

unsigned PacketIo::take_looped(Burst& burst) {
  const unsigned count = std::min(looped_count_, kBurst);
  std::copy_n(looped_.begin(), count, burst.begin());
  std::shift_left(looped_.begin(), looped_.begin() + looped_count_, count);
  set_looped_count(looped_count_ - count);
  return count;
}

bool PacketIo::make_room() {
  if (is_over_budget()) return false;
  if (next_ == frames_.end()) send_batch();
  const auto space = static_cast<unsigned>(frames_.end() - end_);
  if (space != 0 && looped_count_ < kBurst) {
    // What is left over must be given back, so take as many as the last batch had, or as this one has so far.
    const auto likely = std::max<unsigned>({last_batch_, static_cast<unsigned>(batch().size()), 1});
    // Raw buffers: `transmit` sets every field that matters.
    for (const unsigned count : {std::min(space, likely), 1U}) {
      if (rte_mempool_get_bulk(pool_, reinterpret_cast<void**>(end_), count) != 0) continue;
      end_ += count;
      budget_ -= count;
      return true;
    }
    if (transmitter_) transmitter_->reclaim();
  }
  ++counters_[Counter::transmit_stalls];
  return false;
}

unsigned PacketIo::finish(Instant now) {
  free_spares();
  take_from_relays();
  const unsigned sent = batch().empty() ? 0 : send_batch();
  if (sent != 0 || batch().empty()) {
    stuck_since_ = kNever;
  } else if (stuck_since_ == kNever) {
    stuck_since_ = now;
  } else if (now - stuck_since_ > kTransmitPatience) {
    drop_batch(Drop::transmit_full);
  }
  return sent;
}

void PacketIo::clear() {
  free_spares();
  drop_batch(Drop::transmit_full);
  rte_pktmbuf_free_bulk(looped_.data(), looped_count_);
  set_looped_count(0);
}

void PacketIo::free_spares() {
  // They are plain, so nothing needs undoing. With a pool for each NUMA node, they may be from several.
  while (end_ != next_) {
    rte_mempool* pool = end_[-1]->pool;
    rte_mbuf** first = end_ - 1;
    while (first != next_ && first[-1]->pool == pool) --first;
    rte_mempool_put_bulk(pool, reinterpret_cast<void**>(first), end_ - first);
    end_ = first;
  }
}

// Readies the new frames for the port. From here on there are no spare buffers.
void PacketIo::seal_batch() {
  if (link_changed_) [[unlikely]]
    fit_to_link();
  if (std::exchange(any_for_us_, false)) loop_back();
  if (vlan_ != 0) {
    for (rte_mbuf* frame : std::span(sealed_, next_)) add_tag(frame, vlan_);
    batch_bytes_ += kVlanTag * (next_ - sealed_);
  }
  sealed_ = end_ = next_;
}

// A session keeps the link header and the packet size that it opened with.
void PacketIo::fit_to_link() {
  for (rte_mbuf* frame : std::span(sealed_, std::exchange(next_, sealed_))) {
    std::uint8_t* bytes = start_of(frame);
    if (load48(bytes) == load48(bytes + 6)) store48(bytes, mac_.value);
    store48(bytes + 6, mac_.value);
    any_for_us_ |= is_for_us(start_of(frame));
    if (frame->pkt_len <= kEthernetHeader + mtu_ || is_for_us(start_of(frame))) {
      *next_++ = frame;
    } else {
      ++counters_[Drop::oversize];
      batch_bytes_ -= frame->pkt_len;
      rte_pktmbuf_free(frame);
    }
  }
}

// Takes the new frames for our own node out of the batch.
void PacketIo::loop_back() {
  for (rte_mbuf* frame : std::span(sealed_, std::exchange(next_, sealed_))) {
    if (is_for_us(start_of(frame))) {
      looped_[looped_count_] = frame;
      set_looped_count(looped_count_ + 1);
      batch_bytes_ -= frame->pkt_len;
    } else {
      *next_++ = frame;
    }
  }
}

unsigned PacketIo::send_batch() {
  last_batch_ = batch().size();
  seal_batch();
  const unsigned sent = relay_out_ == nullptr ? give_to_port() : give_to_relay();
  forget_first(sent);
  return sent;
}

unsigned PacketIo::give_to_port() {
  if (!transmitter_ || !port_.link_up()) [[unlikely]] {
    drop_batch(Drop::link_down);
    return 0;
  }
  if (capture_ != nullptr) [[unlikely]]
    capture_->see(batch().subspan(captured_), Direction::out);

  const unsigned sent = transmitter_->send(batch());
  captured_ = batch().size() - sent;
  // A frame that was sent is no longer ours to read.
  counters_[Counter::frames_sent] += sent;
  counters_[Counter::frame_bytes_sent] += batch_bytes_ - total_size(batch().subspan(sent));
  return sent;
}

unsigned PacketIo::give_to_relay() {
  RingWriter<rte_mbuf*>& ring = relay_out_->writer();
  unsigned sent = 0;
  while (sent < batch().size() && ring.has_room()) ring.claim() = frames_[sent++];
  if (ring.publish() != 0) relay_doorbell_->ring();
  return sent;
}

void PacketIo::take_from_relays() {
  if (relays_in_.empty()) return;
  seal_batch();
  if (batch().size() > kBurst) send_batch();
  for (ThreadRing<rte_mbuf*>* relay : relays_in_) {
    relay->drain(frames_.end() - next_, [this](rte_mbuf* frame) {
      *next_++ = frame;
      batch_bytes_ += frame->pkt_len;
    });
  }
  sealed_ = end_ = next_;
  // Whoever is first may take all the room.
  std::rotate(relays_in_.begin(), relays_in_.begin() + 1, relays_in_.end());
}

void PacketIo::drop_batch(Drop reason) {
  counters_[reason] += batch().size();
  rte_pktmbuf_free_bulk(frames_.data(), batch().size());
  forget_first(batch().size());
  captured_ = 0;
}

void PacketIo::forget_first(unsigned count) {
  sealed_ = next_ = end_ = std::shift_left(frames_.data(), next_, count);
  batch_bytes_ = total_size(batch());
}

}  // namespace triplane
