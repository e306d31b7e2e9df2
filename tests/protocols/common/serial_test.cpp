#include "protocols/common/serial.hpp"

#include <gtest/gtest.h>

#include <limits>

namespace triplane {
namespace {

template <class S>
class SerialNumber : public testing::Test {
 protected:
  static constexpr auto kLast = std::numeric_limits<typename S::Value>::max();
  static constexpr std::int32_t kFarthest = kLast / 2;
};

using Widths = testing::Types<Serial<16>, Serial<32>>;
TYPED_TEST_SUITE(SerialNumber, Widths);

TYPED_TEST(SerialNumber, CountsPastTheEndBothWays) {
  TypeParam number(this->kLast);
  EXPECT_EQ((++number).value(), 0U);
  EXPECT_EQ((number - 1).value(), this->kLast);
  EXPECT_EQ((number += -3).value(), this->kLast - 2U);
  EXPECT_EQ((number + 10).value(), 7U);
}

TYPED_TEST(SerialNumber, MeasuresAndOrdersByTheShorterWay) {
  for (const TypeParam from : {TypeParam(0), TypeParam(this->kFarthest), TypeParam(this->kLast)}) {
    for (const std::int32_t distance : {1, 2, 1000, this->kFarthest}) {
      const TypeParam to = from + distance;
      EXPECT_EQ(to - from, distance);
      EXPECT_EQ(from - to, -distance);
      EXPECT_TRUE(from < to && to > from && from != to);
    }
    EXPECT_TRUE(from <= from && from >= from);
  }
}

TYPED_TEST(SerialNumber, ARangeIncludesItsEndsAndMayWrap) {
  const TypeParam first(this->kLast - 1);
  const TypeParam last(1);
  for (int step = -2; step <= 5; ++step) EXPECT_EQ((first + step).within(first, last), step >= 0 && step <= 3) << step;
  EXPECT_TRUE(last.within(last, last));
  EXPECT_FALSE(first.within(last, last));
}

TYPED_TEST(SerialNumber, ARangeMayCoverMoreThanHalfOfTheNumbers) {
  EXPECT_TRUE(TypeParam(this->kLast - 2).within(TypeParam(0), TypeParam(this->kLast - 1)));
}

}  // namespace
}  // namespace triplane
