#include <gtest/gtest.h>

#include "protocols/common/congestion/round_trip.hpp"
#include "protocols/common/rate_limit.hpp"

namespace triplane {
namespace {

// The numbers are those of RFC 6298, section 2.
TEST(RoundTripEstimate, StartsAtThreeTimesTheFirstSampleThenSmooths) {
  RoundTrip estimate;
  EXPECT_FALSE(estimate.known());
  estimate.sample(80ms);
  EXPECT_EQ(estimate.mean(), 80ms);
  EXPECT_EQ(estimate.timeout(), 240ms);
  estimate.sample(160ms);
  EXPECT_EQ(estimate.mean(), 90ms);
  EXPECT_EQ(estimate.timeout(), 90ms + 4 * 50ms);
}

TEST(RoundTripEstimate, SettlesOnASteadyPath) {
  RoundTrip estimate;
  estimate.sample(1s);
  for (int sample = 0; sample < 200; ++sample) estimate.sample(2ms);
  EXPECT_GE(estimate.timeout(), 2ms);
  EXPECT_LT(estimate.timeout(), 2100us);
}

TEST(RoundTripEstimate, BoundsAbsurdSamples) {
  RoundTrip instant;
  instant.sample(-5s);
  EXPECT_TRUE(instant.known());
  EXPECT_EQ(instant.mean(), 1us);

  RoundTrip endless;
  endless.sample(1000h);
  EXPECT_EQ(endless.timeout(), 180s);
}

int allowed_at_once(RateLimit& limit, Instant now) {
  int allowed = 0;
  for (int tries = 0; tries < 1000; ++tries) allowed += limit.allow(now) ? 1 : 0;
  return allowed;
}

TEST(RateLimiter, AllowsABurstThenItsRateHoweverOftenItIsAsked) {
  RateLimit limit(10, 5);
  EXPECT_EQ(allowed_at_once(limit, Instant(0s)), 5);
  EXPECT_EQ(allowed_at_once(limit, Instant(99ms)), 0);
  EXPECT_EQ(allowed_at_once(limit, Instant(100ms)), 1);
  EXPECT_EQ(allowed_at_once(limit, Instant(400ms)), 3);
}

TEST(RateLimiter, SavesUpNoMoreThanABurst) {
  RateLimit limit(10, 5);
  EXPECT_EQ(allowed_at_once(limit, Instant(1s)), 5);
  EXPECT_EQ(allowed_at_once(limit, Instant(1h)), 5);
}

}  // namespace
}  // namespace triplane
