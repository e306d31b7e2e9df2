// The shared ring: between two threads, and with an end that lies.
#include "mempool/ring.hpp"

#include <gtest/gtest.h>
#include <poll.h>
#include <sys/eventfd.h>

#include <memory>
#include <thread>

#include "mempool/descriptor.hpp"

namespace triplane {
namespace {

using SmallRing = SharedRing<std::uint64_t, 8>;

TEST(Ring, ShowsNothingUntilPublishedAndHoldsExactlyItsCapacity) {
  SmallRing ring{};
  auto writer = ring.writer();
  auto reader = ring.reader();
  for (std::uint64_t item = 0; writer.has_room(); ++item) writer.claim() = item;
  EXPECT_EQ(reader.available(), 0U);
  EXPECT_TRUE(writer.publish());
  EXPECT_FALSE(writer.publish());
  EXPECT_EQ(reader.available(), 8U);
  EXPECT_EQ(reader.take(), 0U);
  EXPECT_FALSE(writer.has_room());
  reader.finish();
  EXPECT_TRUE(writer.has_room());
  EXPECT_FALSE(writer.has_room(2));
}

TEST(Ring, CarriesRunsAcrossItsEndWhereThereIsNoKnownRoom) {
  SmallRing ring{};
  auto writer = ring.writer();
  auto reader = ring.reader();
  for (std::uint64_t item = 0; item < 100; item += 3, reader.finish()) {
    const bool straddles = item % 8 > 5;
    ASSERT_TRUE(writer.has_room(3));
    EXPECT_EQ(writer.has_known_room(3), !straddles);
    for (int i = 0; i < 3; ++i) (straddles ? writer.claim() : writer.claim_known()) = item + i;
    ASSERT_EQ(writer.publish(), 3U);
    for (int i = 0; i < 3; ++i) ASSERT_EQ(reader.take(), item + i);
  }
}

TEST(Ring, GivesNoRoomForAReadersCursorThatIsAheadOrFarBehind) {
  for (const std::uint32_t lie : {9U, 1000U, 0xffff'fff0U}) {
    SmallRing ring{};
    auto writer = ring.writer();
    for (int i = 0; i < 8; ++i) writer.claim() = 0;
    ring.cursors.read = lie;
    EXPECT_FALSE(writer.has_room()) << lie;
  }
}

// A lost wake-up leaves the reader asleep with items waiting.
TEST(Ring, CarriesEverythingInOrderToAReaderThatSleeps) {
  constexpr std::uint64_t kItems = 20'000;
  const auto ring = std::make_unique<SmallRing>();
  SleepFlag asleep{};
  const Descriptor doorbell(eventfd(0, 0));
  std::jthread producer([&](const std::stop_token& stop) {
    auto writer = ring->writer();
    for (std::uint64_t item = 0; item < kItems && !stop.stop_requested();) {
      if (writer.has_room()) writer.claim() = item++;
      if (writer.publish() && asleep.claim_wake_up()) eventfd_write(doorbell.get(), 1);
      if (!writer.has_room()) std::this_thread::sleep_for(std::chrono::microseconds(1));
    }
  });

  auto reader = ring->reader();
  for (std::uint64_t expected = 0; expected < kItems; reader.finish()) {
    asleep.announce();
    if (reader.available() == 0) {
      pollfd waiting{doorbell.get(), POLLIN, 0};
      ASSERT_EQ(poll(&waiting, 1, 60'000), 1);
      eventfd_t rings = 0;
      eventfd_read(doorbell.get(), &rings);
    }
    asleep.withdraw();
    while (reader.available() != 0) ASSERT_EQ(reader.take(), expected++);
  }
}

}  // namespace
}  // namespace triplane
