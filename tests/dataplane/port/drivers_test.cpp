// What only a real card can show, tried against stand-ins.
#include <gmock/gmock.h>

#include <set>

#include "control/daemon/port_monitor.hpp"
#include "tests/control/client/nodes.hpp"
#include "tests/dataplane/port/stand_in.hpp"

namespace triplane::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using Rss = DriverModel::Rss;

constexpr DriverModel kI40e{.name = "net_i40e", .rss = Rss::without_queues, .type_rules = true};
constexpr DriverModel kIce{.name = "net_ice", .rss = Rss::without_queues};
constexpr DriverModel kIgb{.name = "net_e1000_igb", .rss = Rss::ignored, .type_rules = true};
constexpr DriverModel kIxgbe{.name = "net_ixgbe", .rss = Rss::ignored, .type_rules = true};
constexpr DriverModel kBnxt{.name = "net_bnxt", .rss = Rss::ignored, .type_rules = true};
constexpr DriverModel kIavf{.name = "net_iavf", .source_rules = true};
constexpr DriverModel kMlx5{
    .name = "mlx5_pci", .source_rules = true, .shares_with_linux = true, .idle_disable_result = -EAGAIN};
constexpr DriverModel kVmxnet3{.name = "net_vmxnet3", .power_of_two = true};
constexpr DriverModel kEna{.name = "net_ena"};

constexpr std::uint16_t kIpx = 0x8137;
constexpr std::uint16_t kVines = 0x0bad;
constexpr std::uint16_t kALength = 100;

struct WithEal {
  WithEal() { start_eal(); }
};

struct OpenCard : WithEal {
  explicit OpenCard(const DriverModel& model, unsigned workers = 3, Poll poll = Poll::adaptive)
      : card(model, 4), port(card.link.end(0), {workers, poll}) {
    EXPECT_TRUE(port.open(std::vector(workers, pool.get())));
  }

  // Those that frames of this type reach, from many peers.
  [[nodiscard]] std::set<unsigned> queues_for(std::uint16_t type) const {
    std::set<unsigned> queues;
    for (std::uint8_t source = 0; source < 64; ++source) {
      if (const auto queue = card.queue_for(type, source)) queues.insert(*queue);
    }
    return queues;
  }

  MbufPool pool{255, -1};
  StandIn card;
  Port port;
};

TEST(Drivers, ThoseThatCanSpreadEveryFramingByMacAddress) {
  for (const DriverModel& model : {kI40e, kIce, kIavf, kMlx5}) {
    const OpenCard open(model);
    EXPECT_EQ(open.port.spread_by(), model.source_rules ? SpreadBy::source_mac : SpreadBy::both_macs) << model.name;
    for (const std::uint16_t type : {kIpx, kVines, kALength})
      EXPECT_THAT(open.queues_for(type), ElementsAre(0, 1, 2)) << model.name;
  }
}

TEST(Drivers, ThoseThatIgnoreRssGiveEachNetworkAQueue) {
  for (const DriverModel& model : {kIgb, kIxgbe, kBnxt}) {
    const OpenCard open(model);
    EXPECT_EQ(open.port.spread_by(), SpreadBy::ether_type) << model.name;
    EXPECT_THAT(open.queues_for(kALength), ElementsAre(0));
    EXPECT_THAT(open.queues_for(kIpx), ElementsAre(1));
    EXPECT_THAT(open.queues_for(kVines), ElementsAre(2));
  }
}

TEST(Drivers, SpreadingIsReportedOnlyOnceASecondQueueHasHadAFrame) {
  {
    OpenCard open(kIgb);
    open.port.note_frame_on(0);
    EXPECT_EQ(open.port.status().spread_by, SpreadBy::nothing);
    open.port.note_frame_on(1);
    EXPECT_EQ(open.port.status().spread_by, SpreadBy::ether_type);
  }
  OpenCard without_rules(kEna);
  without_rules.port.note_frame_on(1);
  EXPECT_EQ(without_rules.port.status().spread_by, SpreadBy::nothing);
}

TEST(Drivers, Mlx5LeavesLinuxItsFramesAndSleepsOnInterrupts) {
  for (const unsigned workers : {1, 2}) {
    const OpenCard open(kMlx5, workers);
    for (const std::uint16_t type : {0x0800, 0x0806, 0x86dd}) EXPECT_THAT(open.queues_for(type), ElementsAre());
    EXPECT_EQ(open.queues_for(kALength).size(), workers);
    EXPECT_EQ(open.port.wake_up(), WakeUp::interrupt);
  }
}

TEST(Drivers, InterruptsAreNotRequestedOfI40eNorWhenBusyPolling) {
  EXPECT_FALSE(OpenCard(kI40e).card.interrupts_requested);
  EXPECT_FALSE(OpenCard(kIce, 2, Poll::busy).card.interrupts_requested);
  EXPECT_TRUE(OpenCard(kIce).card.interrupts_requested);
}

TEST(Drivers, IxgbesQueuesTakeTurnsAtTheirInterruptMask) {
  const OpenCard open(kIxgbe, 2);
  const auto arm_often = [&](std::uint16_t queue) {
    for (int i = 0; i < 200; ++i) open.port.arm(queue, i % 2 == 0);
  };
  {
    const std::jthread other(arm_often, 1);
    arm_often(0);
  }
  EXPECT_FALSE(open.card.mask_raced);
}

TEST(Drivers, Vmxnet3GetsAPowerOfTwoOfQueues) { EXPECT_EQ(OpenCard(kVmxnet3, 3).port.receive_queues(), 2); }

TEST(Drivers, MemifGetsOneQueueUnlessMoreAreAskedFor) {
  EXPECT_EQ(OpenCard({.name = "net_memif"}, 3).port.receive_queues(), 1);
}

TEST(Drivers, AnIgbFunctionIsResetOnceWhenItsLinkReturns) {
  OpenCard open({.name = "net_e1000_igb_vf"}, 1);
  open.card.link_up = false;
  EXPECT_EQ(open.port.look().fault, Fault::none);
  open.card.link_up = true;
  EXPECT_EQ(open.port.look().fault, Fault::reset);
  open.port.close();
  open.card.link_up = false;
  EXPECT_TRUE(open.port.open(std::array{open.pool.get()}));
  open.card.link_up = true;
  EXPECT_EQ(open.port.look().fault, Fault::none);
  EXPECT_EQ(open.card.resets, 1U);
  EXPECT_TRUE(open.port.link_up());
}

TEST(Drivers, TheBuffersThatAfXdpKeepsAreRecovered) {
  Config config = with_workers(2);
  const StandIn card({.name = "net_af_xdp"}, 2);
  Dataplane dataplane(config.dataplane, card.link.end(0));
  const MbufPool& pool = dataplane.pools().begin()->second;
  std::vector<rte_mbuf*> fill_ring(2048);
  ASSERT_EQ(rte_pktmbuf_alloc_bulk(pool.get(), fill_ring.data(), fill_ring.size()), 0);
  dataplane.close_port();
  EXPECT_EQ(pool.in_use(), 0U);
  EXPECT_EQ(rte_mempool_avail_count(pool.get()), pool.size());
  EXPECT_TRUE(dataplane.open_port());
}

// A virtual function under two workers, watched in virtual time.
struct CardFaults : WithEal, testing::Test {
  static Config on(const StandIn& card) {
    Config config = with_workers(2);
    config.port = card.link.end(0);
    config.port.vlan = 20;
    return config;
  }

  void wait(Duration time) {
    for (const Instant end = now + time; now < end;) monitor.tick(now += PortMonitor::kInterval);
  }

  // How many frames the networks send in their next turn.
  unsigned announcements() {
    networks.tick();
    for (int pass = 0; pass < 2; ++pass) dataplane.on_each_worker([](Loop& /*loop*/) {});
    unsigned count = 0;
    for (void* frame = nullptr; rte_ring_dequeue(card.link.toward(1), &frame) == 0; ++count)
      rte_pktmbuf_free(static_cast<rte_mbuf*>(frame));
    return count;
  }

  StandIn card{kIavf, 2};
  Config config = on(card);
  std::string said;
  Log log = [this](Severity /*severity*/, const std::string& line) { said += line + '\n'; };
  Dataplane dataplane{config.dataplane, config.port};
  Networks networks{config, dataplane, log};
  PortMonitor monitor{config.port, dataplane, networks, log};
  Instant now;
};

TEST_F(CardFaults, AResetCardGetsItsWholeSetUpAgain) {
  const Mac address = dataplane.port().mac();
  EXPECT_NE(announcements(), 0U);
  card.raise(RTE_ETH_EVENT_INTR_RESET);
  wait(PortMonitor::kInterval);
  EXPECT_EQ(card.resets, 1U);
  EXPECT_EQ(card.vlan, 20);
  EXPECT_EQ(card.queue_for(kIpx, 1), 1U);
  EXPECT_EQ(dataplane.port().mac(), address);
  EXPECT_NE(announcements(), 0U);
  EXPECT_THAT(said, testing::ContainsRegex("was reset.*link is down.*is open again.*link is up"));
}

TEST_F(CardFaults, ACardThatRefusesForAWhileIsWaitedFor) {
  card.refuses_to_start = true;
  card.raise(RTE_ETH_EVENT_INTR_RMV);
  wait(PortMonitor::kPatience - 2s);
  EXPECT_FALSE(dataplane.port().link_up());
  EXPECT_EQ(announcements(), 0U);
  card.refuses_to_start = false;
  wait(2s);
  EXPECT_TRUE(dataplane.port().link_up());
  EXPECT_NE(announcements(), 0U);
}

TEST_F(CardFaults, ACardThatRefusesForGoodEndsTheDaemonWithTheCause) {
  card.refuses_to_start = true;
  card.raise(RTE_ETH_EVENT_INTR_RESET);
  EXPECT_THAT([&] { wait(PortMonitor::kPatience + 2s); },
              testing::ThrowsMessage<std::runtime_error>(HasSubstr("Input/output error")));
}

}  // namespace
}  // namespace triplane::test
