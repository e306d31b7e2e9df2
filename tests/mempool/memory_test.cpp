// Slabs, slots, regions and their NUMA placement.
#include <fcntl.h>
#include <gtest/gtest.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <numa.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "mempool/numa.hpp"
#include "mempool/region.hpp"

namespace triplane {
namespace {

TEST(IndexPool, GivesTheWarmestFirstAndStopsAtItsCapacity) {
  IndexPool pool(3);
  for (const std::uint32_t expected : {0, 1, 2}) EXPECT_EQ(pool.take(), expected);
  EXPECT_EQ(pool.take(), std::nullopt);
  pool.give_back(0);
  pool.give_back(2);
  EXPECT_EQ(pool.in_use(), 1U);
  EXPECT_EQ(pool.take(), 2U);
  EXPECT_EQ(pool.take(), 0U);
}

TEST(Fifo, KeepsItsOrderAcrossTheEndOfItsMemory) {
  Fifo<int> queue(4);
  queue.push(0);
  for (int next = 1; next < 20; ++next) {
    queue.push(next);
    EXPECT_EQ(queue.pop(), next - 1);
  }
  for (const int more : {20, 21, 22}) queue.push(more);
  EXPECT_TRUE(queue.full());
}

TEST(SlotPool, FallsBackToALargerClassAndNeverASmaller) {
  std::array<std::uint8_t, kSlotSizes[0] + kSlotSizes[1]> memory{};
  SlotPool pool(memory.data(), SlotMap(0, {1, 1, 0, 0}));
  EXPECT_EQ(pool.take(128).data, memory.data());
  EXPECT_EQ(pool.take(1).data, &memory[128]);
  pool.give_back(Slot{0});
  EXPECT_EQ(pool.take(129).data, nullptr);
}

TEST(QueuePairLayout, GivesEverySlotItsOwnBytesInsideTheQueuePair) {
  const QueuePairLayout layout(kLeastBuffers);
  std::size_t end = sizeof(QueuePairHeader);
  for (const SlotMap& map : {layout.receive, layout.send}) {
    for (std::uint32_t number = 0; number < map.total(); ++number) {
      const Slot slot{number};
      const std::uint32_t size = kSlotSizes[map.class_of(slot)];
      ASSERT_TRUE(map.holds(slot, size));
      ASSERT_FALSE(map.holds(slot, size + 1));
      ASSERT_EQ(map.offset(slot), end);
      end += size;
    }
    EXPECT_FALSE(map.holds(Slot{map.total()}));
  }
  EXPECT_LE(end, layout.size);
}

TEST(Region, CannotBeResizedOrUnsealed) {
  const Region region(kLeastBuffers, std::array{kUnknownNode});
  EXPECT_EQ(ftruncate(region.descriptor(), 4096), -1);
  EXPECT_EQ(ftruncate(region.descriptor(), static_cast<off_t>(2 * region.layout().size)), -1);
  EXPECT_EQ(fcntl(region.descriptor(), F_ADD_SEALS, F_SEAL_FUTURE_WRITE), -1);
}

TEST(Region, PutsEachQueuePairOnItsNode) {
  if (numa_available() < 0) GTEST_SKIP() << "this host refuses NUMA calls";
  const std::array nodes{node_of_cpu(0), node_of_cpu(static_cast<unsigned>(numa_num_configured_cpus() - 1))};
  const Region region(kLeastBuffers, nodes);
  for (std::size_t queue_pair = 0; queue_pair < nodes.size(); ++queue_pair) {
    *region.queue_pair(queue_pair) = 1;
    EXPECT_EQ(node_of_memory(region.queue_pair(queue_pair)), nodes[queue_pair]);
  }
}

// As a container's default filter does.
bool refuse_numa_calls() {
  std::array<sock_filter, 5> program{{
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_mbind, 2, 0),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_get_mempolicy, 1, 0),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
  }};
  const sock_fprog filter{program.size(), program.data()};
  return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 && prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0;
}

TEST(RegionDeathTest, WorksInSilenceWhereNumaCallsAreRefused) {
  const auto use_a_region = [] {
    if (!refuse_numa_calls()) _exit(2);
    const Region region(kLeastBuffers, std::array{0});
    *region.queue_pair(0) = 1;
    _exit(node_of_memory(region.queue_pair(0)) == kUnknownNode ? 0 : 1);
  };
  EXPECT_EXIT(use_a_region(), testing::ExitedWithCode(0), "^$");
}

}  // namespace
}  // namespace triplane
