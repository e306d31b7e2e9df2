// What a worker makes of the buffers that drivers hand over, and of frames for its own node.
#include "dataplane/worker/packet_io.hpp"

#include <gtest/gtest.h>

#include <numeric>

#include "dataplane/port/ring_link.hpp"
#include "mempool/mbuf_pool.hpp"
#include "tests/control/client/nodes.hpp"

namespace triplane::test {
namespace {

using Frame = std::vector<std::uint8_t>;
using Frames = std::vector<Frame>;

Frame counting(std::size_t size) {
  Frame frame(size);
  std::iota(frame.begin(), frame.end(), 0);
  return frame;
}

struct WithEal {
  WithEal() { start_eal(); }
};

struct PacketIoTest : WithEal, testing::Test {
  void TearDown() override {
    io.clear();
    EXPECT_EQ(pool.in_use(), 0U);
  }

  [[nodiscard]] rte_mbuf* buffer(Bytes bytes) const {
    rte_mbuf* frame = rte_pktmbuf_alloc(pool.get());
    std::ranges::copy(bytes, rte_pktmbuf_append(frame, static_cast<std::uint16_t>(bytes.size())));
    return frame;
  }

  static Frames take(std::span<rte_mbuf*> frames) {
    Frames copies;
    for (const rte_mbuf* frame : frames) copies.emplace_back(bytes_of(frame).begin(), bytes_of(frame).end());
    rte_pktmbuf_free_bulk(frames.data(), frames.size());
    return copies;
  }

  Frames receive(std::initializer_list<rte_mbuf*> frames) {
    for (rte_mbuf* frame : frames) rte_ring_enqueue(link.toward(0), frame);
    const unsigned count = io.receive(0, views);
    std::ranges::transform(std::span(views).first(count), burst.begin(), &FrameView::frame);
    return take({burst.data(), count});
  }

  Frames sent() {
    io.finish({});
    return take({burst.data(),
                 rte_ring_dequeue_burst(link.toward(1), reinterpret_cast<void**>(burst.data()), kBurst, nullptr)});
  }

  void transmit(const Frame& frame) {
    std::ranges::copy(frame, io.frame());
    io.transmit(frame.size());
  }

  MbufPool pool{255, -1};
  RingLink link;
  Port port{link.end(0)};
  bool opened = port.open(std::array{pool.get()});
  HandoffRings handoff{1, 64};
  Counters counters;
  PacketIo io{port, handoff, 0, pool.get(), counters};
  Burst burst{};
  BurstViews views{};
};

TEST_F(PacketIoTest, AChainOfBuffersBecomesOneAndKeepsItsPlace) {
  const Frame whole = counting(300);
  rte_mbuf* chain = buffer(Bytes(whole).first(100));
  rte_pktmbuf_chain(chain, buffer(Bytes(whole).subspan(100)));
  EXPECT_EQ(receive({buffer(counting(60)), chain, buffer(counting(61))}), (Frames{counting(60), whole, counting(61)}));
  EXPECT_EQ(counters[Counter::frame_bytes_received], 421U);
}

TEST_F(PacketIoTest, ATagThatTheDriverStrippedIsPutBack) {
  Frame frame = counting(kMaxFrame);
  rte_mbuf* stripped = buffer(frame);
  stripped->ol_flags = RTE_MBUF_F_RX_VLAN | RTE_MBUF_F_RX_VLAN_STRIPPED;
  stripped->vlan_tci = 20;
  frame.insert(frame.begin() + 12, {0x81, 0, 0, 20});
  EXPECT_EQ(receive({stripped}), Frames{frame});
}

TEST_F(PacketIoTest, ABufferThatAnotherHoldsIsNeverWrittenTo) {
  rte_mbuf* shared = buffer(counting(60));
  rte_mbuf_refcnt_update(shared, 1);
  rte_ring_enqueue(link.toward(0), shared);
  ASSERT_EQ(io.receive(0, views), 1U);
  io.recycle(views[0].frame);
  transmit(Frame(60, 0xee));
  EXPECT_EQ(sent(), Frames{Frame(60, 0xee)});
  EXPECT_EQ(take({&shared, 1}), Frames{counting(60)});
}

TEST_F(PacketIoTest, AnOversizeFrameIsCountedAndTheRestGoOn) {
  EXPECT_EQ(receive({buffer(counting(kMaxFrame + kVlanTag + 1)), buffer(counting(60))}), Frames{counting(60)});
  EXPECT_EQ(counters[Drop::oversize], 1U);
}

TEST_F(PacketIoTest, AReusedBufferIsPaddedWithZeros) {
  rte_ring_enqueue(link.toward(0), buffer(Frame(100, 0xff)));
  ASSERT_EQ(io.receive(0, views), 1U);
  io.recycle(views[0].frame);
  Frame frame = counting(kEthernetHeader + 18);  // A bare VINES header, the shortest of all.
  transmit(frame);
  frame.resize(kMinFrame);
  EXPECT_EQ(sent(), Frames{frame});
  EXPECT_EQ(counters[Counter::frame_bytes_sent], kMinFrame);
}

TEST_F(PacketIoTest, FramesForOurOwnNodeComeBackInOrderAndNeverLeave) {
  Frames ours{counting(60), counting(61)};
  for (Frame& frame : ours) {
    store48(frame.data(), port.mac().value);
    transmit(frame);
    transmit(counting(70));
  }
  EXPECT_EQ(sent(), Frames(2, counting(70)));
  EXPECT_EQ(take({burst.data(), io.receive_looped(burst)}), ours);
  EXPECT_EQ(counters[Counter::frames_sent], 2U);
}

}  // namespace
}  // namespace triplane::test
