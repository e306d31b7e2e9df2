#include "tests/dataplane/patch_panel.hpp"

#include <rte_mbuf.h>
#include <rte_ring.h>

#include <map>

#include "control/daemon/daemon.hpp"

namespace triplane::test {

PatchPanel::PatchPanel(Config first, Config second, unsigned queues, unsigned first_queue)
    : queue(first_queue), queues_(queues) {
  std::array configs{std::move(first), std::move(second)};
  for (std::size_t side = 0; side < 2; ++side) {
    links_[side] = std::make_unique<RingLink>(queues);
    configs[side].port.vdev = links_[side]->end(0).vdev;
    configs[side].appletalk.address = NodeAddress{0xff00, side + 1};
    nodes_[side] = std::make_unique<LocalNode>(configs[side]);
  }
  pump_ = std::jthread([this](const std::stop_token& stop) { pump(stop); });
}

PatchPanel::~PatchPanel() {
  blocked = false;
  for (const auto& node : nodes_) node->stop();
}

bool PatchPanel::put(std::size_t side, std::span<const std::uint8_t> frame) {
  random_ = random_ * 1'664'525 + 1'013'904'223;
  const unsigned chosen = queue;
  const unsigned first = chosen < queues_ ? chosen : (random_ >> 16) % queues_;
  for (unsigned more = 1; chosen == kEveryQueue && more < queues_; ++more)
    put_on(links_[side]->toward(0, (first + more) % queues_), frame);
  return put_on(links_[side]->toward(0, first), frame);
}

bool PatchPanel::put_on(rte_ring* ring, std::span<const std::uint8_t> frame) {
  rte_mbuf* copy = rte_pktmbuf_alloc(pool_.get());
  if (copy == nullptr) return false;
  std::memcpy(rte_pktmbuf_append(copy, static_cast<std::uint16_t>(frame.size())), frame.data(), frame.size());
  const bool taken = rte_ring_enqueue(ring, copy) == 0;
  if (!taken) rte_pktmbuf_free(copy);
  return taken;
}

void PatchPanel::pump(const std::stop_token& stop) {
  while (!stop.stop_requested()) {
    bool moved = false;
    for (unsigned ring = 0; ring < 2 * queues_ && !blocked; ++ring) {
      const std::size_t side = ring % 2;
      std::array<rte_mbuf*, 64> frames;
      const unsigned count = rte_ring_dequeue_burst(links_[side]->toward(1, ring / 2),
                                                    reinterpret_cast<void**>(frames.data()), frames.size(), nullptr);
      const std::scoped_lock lock(mutex_);
      for (rte_mbuf* frame : std::span(frames).first(count)) {
        const auto* bytes = rte_pktmbuf_mtod(frame, const std::uint8_t*);
        last_frames_[side].assign(bytes, bytes + frame->data_len);
        put(1 - side, last_frames_[side]);
        rte_pktmbuf_free(frame);
        moved = true;
      }
    }
    if (!moved) std::this_thread::sleep_for(50us);
  }
}

void PatchPanel::inject(std::size_t side, const std::vector<std::uint8_t>& frame) {
  const auto taken = [&] {
    const std::scoped_lock lock(mutex_);
    return put(side, frame);
  };
  if (!comes_true(taken)) throw std::runtime_error("the node takes no frames");
}

std::vector<std::uint8_t> PatchPanel::last_frame(std::size_t side) {
  const std::scoped_lock lock(mutex_);
  return last_frames_[side];
}

Counters counters_of(LocalNode& node) {
  Counters sum;
  for (const WorkerSnapshot& worker : node.daemon().dataplane().snapshots()) sum += worker.counters;
  return sum;
}

std::uint32_t sessions_on(LocalNode& node, int protocol) {
  std::uint32_t sum = 0;
  for (const WorkerSnapshot& worker : node.daemon().dataplane().snapshots())
    sum += worker.tables[protocol - 1].sessions;
  return sum;
}

void carry(TestApp& client, TestApp& server, const std::vector<Ends>& connections, unsigned messages) {
  std::map<tp_handle, std::string> owed;
  for (const Ends& ends : connections) {
    for (unsigned number = 0; number < messages; ++number) {
      const std::string text = std::to_string(ends.client) + " says " + std::to_string(number) + std::string(200, '.');
      client.send(ends.client, text, {.flags = TP_END_OF_MESSAGE});
      owed[ends.server] += text;
    }
  }
  while (!owed.empty()) {
    const Seen piece = server.expect(TP_EVENT_DATA);
    std::string& rest = owed[piece.handle];
    if (!rest.starts_with(piece.text)) throw std::runtime_error("wrong data arrived: " + piece.text);
    if (rest.erase(0, piece.text.size()).empty()) owed.erase(piece.handle);
  }
  for (std::size_t i = 0; i < connections.size() * messages; ++i) {
    if (const int error = client.expect(TP_EVENT_SENT).error) throw std::runtime_error(tp_strerror(error));
  }
}

}  // namespace triplane::test
