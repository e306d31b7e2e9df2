#include "tests/support/fake_node_host.hpp"

#include "tests/support/require.hpp"

namespace triplane::test {

void FakeNodeHost::start(std::unique_ptr<Node> node) {
  node_ = std::move(node);
  advance();
}

void FakeNodeHost::receive(Bytes frame) {
  const Buffer copy = copy_of(frame);
  const auto link = parse_link(copy);
  if (!link) return drop(link.error());
  node_->receive(*link);
  advance();
}

void FakeNodeHost::advance(Duration time) {
  constexpr int kMostTicksAtOnce = 1000;
  const Instant end = now_ + time;
  int ticks_at_once = 0;
  for (Instant due = node_->tick(); due <= end; due = node_->tick()) {
    ticks_at_once = due <= now_ ? ticks_at_once + 1 : 0;
    require(ticks_at_once < kMostTicksAtOnce, "the node is always due, so the control thread would spin");
    now_ = std::max(now_, due);
  }
  now_ = end;
}

std::uint32_t FakeNodeHost::random() {
  if (next_random.empty()) return static_cast<std::uint32_t>(generator_());
  const std::uint32_t number = next_random.front();
  next_random.erase(next_random.begin());
  return number;
}

void FakeNodeHost::transmit(Bytes frame) {
  require(frame.size() > kEthernetHeader && frame.size() <= kMaxFrame, "a frame is empty or too large");
  sent.push_back({now_, padded(frame)});
}

}  // namespace triplane::test
