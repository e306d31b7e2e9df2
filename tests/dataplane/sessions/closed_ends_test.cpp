// The records of connections that have ended.
#include "dataplane/sessions/closed_ends.hpp"

#include <gtest/gtest.h>

namespace triplane {
namespace {

// All keys fall into one set.
struct ClosedEndsInOneSet : testing::Test {
  void remember(std::uint64_t node, std::uint16_t id) {
    now += 1s;
    ends.remember({node}, 0, {.local_id = id}, now);
  }

  [[nodiscard]] int recalled(std::uint64_t node) const {
    const ClosedEnd* end = ends.recall({node}, 0, now);
    return end == nullptr ? -1 : end->local_id;
  }

  ClosedEnds ends;
  Instant now{};
};

TEST_F(ClosedEndsInOneSet, GiveTheLastRecordOfAKeyUntilItExpires) {
  EXPECT_EQ(recalled(0), -1);
  for (std::uint16_t id = 1; id <= 2; ++id) {
    remember(7, id);
    EXPECT_EQ(recalled(7), id);
    remember(8, 100);
    EXPECT_EQ(recalled(7), id);
  }
  EXPECT_EQ(recalled(9), -1);
  now += kClosedEndLifetime - 1s;
  EXPECT_EQ(recalled(7), -1);
  EXPECT_EQ(recalled(8), 100);
  now += 1s;
  EXPECT_EQ(recalled(8), -1);
}

TEST_F(ClosedEndsInOneSet, ForgetTheOldestFirst) {
  for (std::uint16_t node = 1; node <= 10; ++node) remember(node, node);
  EXPECT_EQ(recalled(1), -1);
  for (int node = 10; node > 10 - int{ClosedEnds::kWays}; --node) EXPECT_EQ(recalled(node), node);
}

}  // namespace
}  // namespace triplane
