// Two nodes with the test in the middle of their link, to misplace, hold up, watch or add frames.
#pragma once

#include <atomic>
#include <mutex>

#include "dataplane/port/ring_link.hpp"
#include "mempool/mbuf_pool.hpp"
#include "protocols/common/counters.hpp"
#include "tests/control/client/nodes.hpp"

namespace triplane::test {

class PatchPanel {
 public:
  static constexpr unsigned kAtRandom = 100;
  static constexpr unsigned kEveryQueue = 101;

  PatchPanel(Config first, Config second, unsigned queues = 1, unsigned first_queue = kAtRandom);
  ~PatchPanel();

  [[nodiscard]] LocalNode& operator[](std::size_t side) { return *nodes_.at(side); }
  // Waits until the node's ring has taken it.
  void inject(std::size_t side, const std::vector<std::uint8_t>& frame);
  // The last frame that this side sent.
  [[nodiscard]] std::vector<std::uint8_t> last_frame(std::size_t side);

  std::atomic<bool> blocked = false;  // Nothing is taken from either node, so their transmit queues fill.
  std::atomic<unsigned> queue;        // Which of the other node's queues each frame goes to.

 private:
  void pump(const std::stop_token& stop);
  bool put(std::size_t side, std::span<const std::uint8_t> frame);
  bool put_on(rte_ring* ring, std::span<const std::uint8_t> frame);

  unsigned queues_;
  MbufPool pool_{16'384, -1};
  std::array<std::unique_ptr<RingLink>, 2> links_;
  std::array<std::unique_ptr<LocalNode>, 2> nodes_;
  std::mutex mutex_;
  std::array<std::vector<std::uint8_t>, 2> last_frames_;
  std::uint32_t random_ = 1;
  std::jthread pump_;
};

// Of all a node's workers together.
[[nodiscard]] Counters counters_of(LocalNode& node);
[[nodiscard]] std::uint32_t sessions_on(LocalNode& node, int protocol);

// Sends numbered messages on every connection at once, and throws unless each arrives whole, once and in order.
void carry(TestApp& client, TestApp& server, const std::vector<Ends>& connections, unsigned messages);

}  // namespace triplane::test
