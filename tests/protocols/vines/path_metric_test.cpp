#include "protocols/vines/path_metric.hpp"

#include "tests/protocols/vines/peer.hpp"

namespace triplane::test {
namespace {

vines::PathMetric congested(std::uint16_t known_cost, int slow_round_trips) {
  vines::PathMetric metric;
  metric.set_known_cost(known_cost);
  for (int i = 0; i < slow_round_trips; ++i) metric.sample(1h);
  return metric;
}

// Known cost 4 and last hop 2: the bias rises by 3 to at most 24, and halves below a quarter of the total.
TEST(PathMetric, BiasFollowsTheRoundTrip) {
  struct Step {
    int round_trip_ticks;
    int bias;
  };
  constexpr std::array<Step, 19> kSteps{{{6, 0},
                                         {7, 3},
                                         {9, 3},
                                         {10, 6},
                                         {13, 9},
                                         {16, 12},
                                         {19, 15},
                                         {22, 18},
                                         {25, 21},
                                         {28, 24},
                                         {31, 24},
                                         {8, 24},
                                         {7, 12},
                                         {5, 12},
                                         {4, 6},
                                         {3, 6},
                                         {2, 3},
                                         {2, 1},
                                         {1, 0}}};
  vines::PathMetric metric = congested(4, 0);
  metric.set_last_hop_cost(2);
  for (const Step step : kSteps) {
    metric.sample(step.round_trip_ticks * 200ms);
    EXPECT_EQ(metric.bias(), step.bias) << "after a round trip of " << step.round_trip_ticks;
    EXPECT_EQ(metric.total(), (6 + step.bias) * 200ms);
  }
}

TEST(PathMetric, BiasStopsAt300) { EXPECT_EQ(congested(90, 7).bias(), 300); }

TEST(PathMetric, BiasIsResetOnlyByANewCostOfUnderAQuarterOfIt) {
  vines::PathMetric metric = congested(10, 4);
  metric.set_known_cost(5);
  EXPECT_EQ(metric.bias(), 20);
  metric.set_known_cost(4);
  EXPECT_EQ(metric.bias(), 0);
}

using PathMetricInUse = Conversation<ipc::Ipc>;

TEST_F(PathMetricInUse, ASlowAcknowledgmentLengthensTheRetransmitTimer) {
  us.send_to(kTheirPort, "a");
  us.advance(500ms);
  peer_sends({kAck, 0, 0, 1});
  us.sent.clear();
  us.send_to(kTheirPort, "b");
  us.advance(600ms);
  ASSERT_EQ(us.sent.size(), 2U);
  EXPECT_EQ(us.sent[1].at - us.sent[0].at, 600ms);
}

}  // namespace
}  // namespace triplane::test
