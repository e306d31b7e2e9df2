#include "dataplane/wire.hpp"

namespace triplane {
namespace {

// After this long without taking a frame, a queue is not merely busy.
constexpr Duration kTransmitPatience = 100ms;

}  // namespace

Wire::Wire(Port& port, Fabric& fabric, std::uint32_t worker, rte_mempool* pool, Counters& counters)
    : mac_(port.mac()),
      vlan_(port.vlan()),
      port_id_(port.id()),
      port_(port),
      pool_(pool),
      counters_(counters),
      relay_out_(&fabric.workers[worker].relay),
      relay_bell_(&fabric.workers[worker % port.transmit_queues()].bell) {
  const std::size_t workers = fabric.workers.size();
  for (std::size_t queue = worker; queue < port.receive_queues(); queue += workers) {
    receive_queues_.push_back(static_cast<std::uint16_t>(queue));
  }
  if (worker >= port.transmit_queues()) return;
  transmitter_.emplace(port, static_cast<std::uint16_t>(worker));
  for (std::size_t other = worker + port.transmit_queues(); other < workers; other += port.transmit_queues()) {
    relays_in_.push_back(&fabric.workers[other].relay);
  }
}

bool Wire::make_room() {
  if (batch_count_ == batch_.size()) send_batch();
  if (spare_count_ == 0) {
    // Raw buffers: `transmit` sets every field that matters.
    for (const unsigned count : {16U, 1U}) {
      if (rte_mempool_get_bulk(pool_, reinterpret_cast<void**>(spare_.data()), count) != 0) continue;
      spare_count_ = count;
      break;
    }
    if (spare_count_ == 0 && transmitter_) transmitter_->reclaim();
  }
  if (spare_count_ != 0 && batch_count_ < batch_.size() && looped_count_ < kBurst) return true;
  ++counters_[Counter::transmit_stalls];
  return false;
}

unsigned Wire::finish(Instant now) {
  take_from_relays();
  const unsigned sent = batch_count_ == 0 ? 0 : send_batch();
  if (sent != 0 || batch_count_ == 0) {
    stuck_since_ = kNever;
  } else if (stuck_since_ == kNever) {
    stuck_since_ = now;
  } else if (now - stuck_since_ > kTransmitPatience) {
    drop_batch(Drop::transmit_full);
  }
  if (spare_count_ != 0) rte_pktmbuf_free_bulk(spare_.data(), std::exchange(spare_count_, 0));
  return sent;
}

void Wire::clear() {
  drop_batch(Drop::transmit_full);
  rte_pktmbuf_free_bulk(looped_.data(), std::exchange(looped_count_, 0));
  rte_pktmbuf_free_bulk(spare_.data(), std::exchange(spare_count_, 0));
}

unsigned Wire::send_batch() {
  const unsigned sent = transmitter_ ? give_to_port() : give_to_relay();
  std::copy(batch_.begin() + sent, batch_.begin() + batch_count_, batch_.begin());
  batch_count_ -= sent;
  return sent;
}

unsigned Wire::give_to_port() {
  if (!port_.link_up()) [[unlikely]] {
    drop_batch(Drop::link_down);
    return 0;
  }
  if (tap_ != nullptr) [[unlikely]]
    tap_->see({batch_.data() + tapped_, batch_count_ - tapped_}, Direction::out);

  // A frame that was sent is no longer ours to read, so count them all and take off those that are left.
  const auto bytes_from = [this](unsigned first) {
    std::uint64_t sum = 0;
    for (unsigned i = first; i < batch_count_; ++i) sum += batch_[i]->data_len;
    return sum;
  };
  const std::uint64_t offered = bytes_from(0);
  const unsigned sent = transmitter_->send({batch_.data(), batch_count_});
  counters_[Counter::frames_sent] += sent;
  counters_[Counter::frame_bytes_sent] += offered - bytes_from(sent);
  tapped_ = batch_count_ - sent;
  return sent;
}

unsigned Wire::give_to_relay() {
  RingWriter<rte_mbuf*>& ring = relay_out_->writer();
  unsigned sent = 0;
  while (sent < batch_count_ && ring.has_room()) ring.claim() = batch_[sent++];
  if (ring.publish()) relay_bell_->ring();
  return sent;
}

void Wire::take_from_relays() {
  if (relays_in_.empty()) return;
  if (batch_count_ > kBurst) send_batch();
  for (Channel<rte_mbuf*>* relay : relays_in_) {
    const auto room = static_cast<unsigned>(batch_.size() - batch_count_);
    relay->drain(room, [this](rte_mbuf* frame) { batch_[batch_count_++] = frame; });
  }
  // Whoever is first may take all the room.
  std::rotate(relays_in_.begin(), relays_in_.begin() + 1, relays_in_.end());
}

void Wire::drop_batch(Drop reason) {
  counters_[reason] += batch_count_;
  rte_pktmbuf_free_bulk(batch_.data(), std::exchange(batch_count_, 0));
  tapped_ = 0;
}

void Wire::add_tag(rte_mbuf* frame) const {
  constexpr std::size_t kAddresses = 12;
  frame->data_off -= kVlanTag;
  frame->pkt_len = frame->data_len += kVlanTag;
  auto* bytes = rte_pktmbuf_mtod(frame, std::uint8_t*);
  std::memmove(bytes, bytes + kVlanTag, kAddresses);
  store16(bytes + kAddresses, static_cast<std::uint16_t>(EtherType::vlan));
  store16(bytes + kAddresses + 2, vlan_);
}

}  // namespace triplane
