#include "dataplane/apps/rx_buffers.hpp"

#include "mempool/numa.hpp"

namespace triplane {
namespace {

// Once half of the buffers are set aside, a window grows only this far. The default region has 12,288 such shares.
constexpr std::uint32_t kFairShare = 16;

}  // namespace

RxBuffers::RxBuffers(std::uint8_t* memory, const QueuePairLayout& layout, int node, EventQueue& events,
                     Attachment& attachment)
    : releases_(reinterpret_cast<QueuePairHeader*>(memory)->releases.reader()),
      free_(memory, layout.receive),
      holders_(layout.receive.total()),
      events_(events),
      attachment_(attachment),
      buffers_(layout.buffers),
      scarce_above_(buffers_ / 8 * 7) {
  place_on_node(holders_.mapping().bytes(), node);
}

void RxBuffers::set_wanted(RxQuota& quota, std::uint32_t wanted) {
  quota.wanted = static_cast<std::uint16_t>(wanted != 0 ? wanted : facts(quota.protocol).usual_buffers);
}

// The first quarter of the buffers goes out in whole windows. Later quotas start with the least, and earn more as
// they show that they use it, so idle connections never hold what busy ones need.
bool RxBuffers::open_quota(RxQuota& quota, AppWorker& app, std::uint32_t wanted) {
  set_wanted(quota, wanted);
  const std::uint32_t least = std::min(quota.wanted, facts(quota.protocol).least_buffers);
  const std::uint32_t allowance = set_aside_ + quota.wanted <= buffers_ / 4 ? quota.wanted : least;
  if (set_aside_ + allowance > buffers_) return false;
  set_aside_ += allowance;
  quota.app = &app;
  quota.allowance = static_cast<std::uint16_t>(allowance);
  quota.lent = 0;
  return true;
}

// Buffers that are still lent stay set aside until they come back.
void RxBuffers::close_quota(RxQuota& quota) {
  set_aside_ -= quota.room();
  quota.allowance = quota.lent = 0;
  quota.app = nullptr;
  ++quota.generation;
}

// Called as a buffer comes back, so taking one away leaves the quota's room as it was: no promise is broken.
void RxBuffers::rebalance(RxQuota& quota) {
  const bool scarce = set_aside_ > scarce_above_ && quota.allowance > facts(quota.protocol).least_buffers;
  if (scarce || quota.allowance > quota.wanted) {
    --quota.allowance;
    --set_aside_;
  } else if (quota.allowance < quota.wanted &&
             set_aside_ < (quota.allowance < kFairShare ? scarce_above_ : buffers_ / 2)) {
    ++quota.allowance;
    ++set_aside_;
  }
}

bool RxBuffers::lend_attention(RxQuota& quota, std::uint16_t code, Bytes payload) {
  if (quota.attention_lent || set_aside_ == buffers_) return false;
  if (!lend(quota, {.kind = EventKind::attention, .code = code}, payload)) return false;
  quota.attention_lent = true;
  ++set_aside_;
  return true;
}

}  // namespace triplane
