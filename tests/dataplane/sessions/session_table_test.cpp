// Connection IDs, and the worker that each belongs to.
#include "dataplane/sessions/session_table.hpp"

#include <gtest/gtest.h>

#include <random>
#include <set>

#include "tests/control/client/nodes.hpp"

namespace triplane {
namespace {

template <Keying How>
struct Toy {
  struct State {};
  static constexpr Protocol kProtocol = Protocol::spx;
  static constexpr Keying kKeying = How;
};

TEST(ByteCount, CarriesPastFourGibibytes) {
  ByteCount count;
  for (int i = 0; i < 3; ++i) count.add(0xffff'ffff);
  count.add(3);
  EXPECT_EQ(count.value(), 3ULL << 32);
}

TEST(Steering, SharesAllIdsButZeroAndFfffAmongAnyNumberOfWorkers) {
  for (std::uint32_t workers = 1; workers <= kMaxWorkers; ++workers) {
    const Steering steering{workers};
    std::uint32_t next = 1;
    for (std::uint32_t worker = 0; worker < workers; ++worker) {
      const IdRange ids = steering.ids_of(worker);
      ASSERT_EQ(ids.first, next);
      next += ids.count;
      ASSERT_EQ(steering.worker_for_id(static_cast<std::uint16_t>(ids.first)), worker);
      ASSERT_EQ(steering.worker_for_id(static_cast<std::uint16_t>(next - 1)), worker);
    }
    ASSERT_EQ(next, 0xffffU);
  }
}

TEST(Steering, SpreadsConsecutivePeersEvenlyAndFollowsItsSeed) {
  const Steering one{4, {0x243f'6a88'85a3'08d3, 0x1319'8a2e'0370'7344}};
  const Steering other{4, {0xa409'3822'299f'31d0, 0x082e'fa98'ec4e'6c89}};
  std::array<int, 4> counts{};
  int agreements = 0;
  for (std::uint16_t id = 0; id < 40'000; ++id) {
    const PeerKey key{.node = 0x0200'0000'0001, .socket = 0x4010, .detail = id};
    ++counts[one.worker_for_key(Keying::connection_id, key)];
    agreements += one.worker_for_key(Keying::connection_id, key) == other.worker_for_key(Keying::connection_id, key);
    ASSERT_EQ(one.worker_for_key(Keying::peer_node, key), one.worker_for_node(0, key.node));
  }
  for (const int count : counts) EXPECT_NEAR(count, 10'000, 500);
  EXPECT_NEAR(agreements, 10'000, 500);
}

// Few signatures in a small index, so that runs of cells meet and wrap round its end.
TEST(PeerIndex, AgreesWithAPlainMapThroughInsertsAndErases) {
  constexpr std::uint32_t kPlaces = 16;
  PeerIndex index(kPlaces);
  std::array<std::optional<Signature>, kPlaces> model;
  const auto signature_at = [&](std::uint32_t place) { return model[place].value(); };
  std::minstd_rand random;
  for (int step = 0; step < 20'000; ++step) {
    const auto changed = static_cast<std::uint32_t>(random() % kPlaces);
    if (model[changed]) {
      index.erase(changed, signature_at);
      model[changed].reset();
    } else {
      model[changed] = static_cast<Signature>(26 + random() % 10);
      index.insert(changed, signature_at);
    }
    for (std::uint32_t place = 0; place < kPlaces; ++place) {
      const auto found =
          index.find(model[place].value_or(Signature{30}), [&](std::uint32_t at) { return at == place; });
      ASSERT_EQ(found, model[place] ? place : PeerIndex::kNowhere) << "step " << step;
    }
  }
}

TEST(PeerIndex, KeepsEveryPlaceAsItSpreadsOutAndGuessesNearlyAll) {
  constexpr std::uint32_t kPlaces = PeerIndex::kMaxPlaces;
  const Steering steering{1, {0x4528'21e6'38d0'1377, 0xbe54'66cf'34e9'0c6c}};
  const auto signature = [&](std::uint32_t place) { return static_cast<Signature>(steering.hash({.node = place})); };
  PeerIndex index(kPlaces);
  for (std::uint32_t place = 0; place < kPlaces; ++place) {
    index.insert(place, signature);
    if (place % 3 == 2) index.erase(place - 1, signature);
  }
  std::uint32_t wrong_guesses = 0;
  for (std::uint32_t place = 0; place < kPlaces; ++place) {
    const std::uint32_t expected = place % 3 == 1 ? PeerIndex::kNowhere : place;
    ASSERT_EQ(index.find(signature(place), [&](std::uint32_t at) { return at == place; }), expected);
    if (index.guess(signature(place)) != expected) ++wrong_guesses;
  }
  EXPECT_LT(wrong_guesses, kPlaces / 1000);
}

TEST(NodeIds, StartAtRandomWrapInsideTheirRunAndRestBeforeReuse) {
  const Instant now{1s};
  NodeIds ids({.first = 1, .count = 3}, 5);
  for (const int expected : {3, 1, 2}) EXPECT_EQ(ids.take(now), expected);
  ids.give_back(2, now);
  ids.give_back(3, now);
  EXPECT_EQ(ids.take(now + NodeIds::kRest - 1ms), std::nullopt);
  EXPECT_EQ(ids.take(now + NodeIds::kRest), 2);
  EXPECT_EQ(ids.take(now + NodeIds::kRest), 3);
}

template <class E>
struct Tables : testing::Test {
  Tables() { test::start_eal(); }
};
using Keyings = testing::Types<Toy<Keying::connection_id>, Toy<Keying::socket_pair>>;
TYPED_TEST_SUITE(Tables, Keyings);

TYPED_TEST(Tables, NeverGiveOutAnIdThatIsInUseHoweverLongOneConnectionCycles) {
  SessionTable<TypeParam> table({.steering = {}, .capacity = 1'000, .random = 65'000});
  Instant now{1s};
  std::set<std::uint16_t> in_use{0, 0xffff};
  for (int i = 0; i < 999; ++i) ASSERT_TRUE(in_use.insert(table.create({}, now)->head().id).second);

  std::uint16_t last = 0;
  for (int cycle = 0; cycle < 140'000; ++cycle, now += 1ms) {
    auto* entry = table.create({}, now);
    ASSERT_NE(entry, nullptr);
    ASSERT_EQ(table.create({}, now), nullptr) << "the table is full";
    ASSERT_FALSE(in_use.contains(entry->head().id));
    ASSERT_NE(std::exchange(last, entry->head().id), entry->head().id);
    ASSERT_EQ(table.by_id(last), entry);
    table.free(*entry, now);
  }
}

TYPED_TEST(Tables, IndexAsManyKeysAsTheyHavePlacesAndEachOnlyOnce) {
  constexpr std::uint32_t kCapacity = 29'000;
  SessionTable<TypeParam> table(
      {.steering = {1, {0x4528'21e6'38d0'1377, 0xbe54'66cf'34e9'0c6c}}, .capacity = kCapacity});
  for (std::uint32_t node = 1; node < kCapacity; ++node) {
    auto* entry = table.create({.node = node}, {});
    ASSERT_TRUE(table.add_to_index(*entry));
    ASSERT_EQ(table.by_key({.node = node}), entry);
  }
  EXPECT_FALSE(table.add_to_index(*table.create({.node = 1}, {})));
  table.remove_from_index(*table.by_key({.node = 1}));
  EXPECT_EQ(table.by_key({.node = 1}), nullptr);
}

}  // namespace
}  // namespace triplane
