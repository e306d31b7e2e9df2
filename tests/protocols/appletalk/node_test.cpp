// The node's address, router and echoes.
#include <algorithm>

#include "protocols/appletalk/mac_roman.hpp"
#include "tests/protocols/appletalk/node_bench.hpp"
#include "tests/support/pcap.hpp"

namespace triplane::test {
namespace {

using AppleTalkJoin = NodeBench;
using AppleTalkAarp = NodeBench;
using AppleTalkEcho = NodeBench;

TEST_F(AppleTalkJoin, ProbesTenTimesThenAsksThriceAndCarriesOnAlone) {
  start();
  host.advance(1999ms);
  EXPECT_EQ(frames(), std::vector(10, aarp(Aarp::probe, kOurMac, kOurNode, kOurNode)));
  EXPECT_FALSE(host.station.up);
  host.advance(1ms);
  EXPECT_TRUE(host.station.up);
  EXPECT_FALSE(host.node().settled());
  host.advance(1s);
  EXPECT_TRUE(host.node().settled());
  host.advance(1min);
  const Ddp question{{0, 255, 6}, {100, 18, 6}, 6, unhex("05 0000000000 00"), kEveryNode, kOurMac};
  EXPECT_EQ(frames(), std::vector(3, question.frame()));
  EXPECT_EQ(host.station.address, kOurNode);
  EXPECT_EQ(host.groups, std::vector{kEveryNode});
}

TEST_F(AppleTalkJoin, PicksAgainOnAResponseOrAnothersProbe) {
  start();
  host.next_random = {1, 41, 2, 252};
  host.receive(aarp(Aarp::response, kPeerMac, kOurNode, kOurNode, kOurMac));
  host.advance(1s);
  host.receive(aarp(Aarp::probe, kPeerMac, {0xff00, 42}, {0xff00, 42}));
  host.sent.clear();
  host.advance(2200ms);
  EXPECT_EQ(host.station.address, NodeAddress(0xff00, 253));
  EXPECT_EQ(std::ranges::count(frames(), aarp(Aarp::probe, kOurMac, {0xff00, 253}, {0xff00, 253})), 10);
}

TEST_F(AppleTalkJoin, MovesIntoTheCablesRangeAndJoinsItsZone) {
  start_routed({});
  EXPECT_FALSE(host.station.up);
  EXPECT_FALSE(host.node().settled());
  host.advance(2s);
  EXPECT_TRUE(host.node().settled());
  EXPECT_TRUE(host.station.address.network == 100 || host.station.address.network == 101);
  EXPECT_EQ(host.groups, (std::vector{kEveryNode, Mac{0x0900'0700'00f1}}));
  using Details = decltype(NodeReport::details);
  EXPECT_EQ(host.node().report().details, (Details{{"zone", "Lab"}, {"cable", "100-101"}, {"router", "101.103"}}));
}

TEST_F(AppleTalkJoin, AsksForTheConfiguredZoneAndIgnoresOtherNodesReplies) {
  start_routed({.address = kOurNode, .zone = "Café"});
  EXPECT_EQ(Ddp::of(frames().back()).data, unhex("05 0000000000") + counted("Caf\x8e"));
  EXPECT_FALSE(host.node().settled());
  router_broadcasts(6, 6, unhex("06 40 0064 0065") + counted("Caf\x8e") + unhex("00"));
  EXPECT_TRUE(host.node().settled());
  EXPECT_EQ(host.node().report().details.at(0).second, "Café");
  EXPECT_EQ(host.groups, std::vector{kEveryNode});
}

TEST_F(AppleTalkJoin, AfterABreakKeepsItsAddressUnlessAnotherHasIt) {
  start_alone();
  host.node().rejoin(kOurMac, 1500);
  host.advance(1s);
  EXPECT_EQ(frames().at(0), aarp(Aarp::probe, kOurMac, kOurNode, kOurNode));
  EXPECT_TRUE(host.station.up);
  host.receive(aarp(Aarp::response, kPeerMac, kOurNode, kOurNode, kOurMac));
  host.advance(3s);
  EXPECT_TRUE(host.station.up);
  EXPECT_NE(host.station.address, kOurNode);
}

TEST_F(AppleTalkJoin, AsksAgainWhenARouterAppears) {
  start_alone();
  router_announces();
  EXPECT_EQ(only_datagram().type, 6);
}

TEST_F(AppleTalkJoin, UsesTheRouterBeyondTheCableUntilItFallsSilent) {
  start_routed();
  host.advance(40s);
  router_announces();
  host.advance(49s);
  host.sent.clear();
  host.node().resolve({7, 7}, false);
  EXPECT_EQ(host.resolutions.at(0).route,
            (Route{.next_hop = kRouterMac, .framing = Framing::snap, .neighbour = false}));
  host.node().resolve({0xff00, 7}, false);
  EXPECT_EQ(frames(), std::vector<Buffer>{aarp(Aarp::request, kOurMac, kOurNode, {0xff00, 7})});

  const std::size_t changes = host.route_changes;
  host.advance(1s);
  EXPECT_EQ(host.route_changes, changes + 1);
  host.node().resolve({7, 7}, false);
  EXPECT_EQ(frames().back(), aarp(Aarp::request, kOurMac, kOurNode, {7, 7}));
  EXPECT_TRUE(host.station.up);
}

// The recorded node is netatalk on Linux. Given its router's frames and its address, we must say what it said.
TEST_F(AppleTalkJoin, FollowsTheRecordedStartUp) {
  CAPTURE_OR_SKIP(recording, "appletalk-startup.pcap");
  const auto recorded = [&](std::size_t frame_number) { return recording.at(frame_number - 1).bytes; };
  const Mac mac = Ddp::of(recorded(24)).from_mac;
  host.start(appletalk::make_node({.address = NodeAddress{57873, 18}, .checksum = true}, host, mac, 1500));
  host.advance(2s);
  std::vector<Buffer> sent = frames();
  EXPECT_EQ(sent.front(), recorded(14));
  EXPECT_EQ(sent.back(), recorded(24));

  host.next_random = {0};
  host.receive(recorded(25));
  host.advance(2s);
  EXPECT_EQ(frames(), std::vector(10, recorded(27)));
  host.receive(recorded(37));
  advertise({"guest", "Workstation", ""}, 4);
  host.advance(2s);
  host.sent.clear();
  host.receive(recorded(57));
  EXPECT_EQ(frames(), std::vector<Buffer>{recorded(58)});
}

TEST_F(AppleTalkAarp, DefendsAndAnswersForItsAddressAlone) {
  start_alone();
  host.receive(aarp(Aarp::probe, kPeerMac, kOurNode, kOurNode));
  host.receive(aarp(Aarp::request, kPeerMac, kNeighbour, kOurNode));
  host.receive(aarp(Aarp::request, kPeerMac, kNeighbour, {100, 19}));
  EXPECT_EQ(frames(), (std::vector<Buffer>{aarp(Aarp::response, kOurMac, kOurNode, kOurNode, kPeerMac),
                                           aarp(Aarp::response, kOurMac, kOurNode, kNeighbour, kPeerMac)}));
}

TEST_F(AppleTalkAarp, ResolvesOnceForAllWhoAsk) {
  start_alone();
  host.node().resolve(kNeighbour, false);
  host.node().resolve(kNeighbour, false);
  EXPECT_EQ(frames(), std::vector<Buffer>{aarp(Aarp::request, kOurMac, kOurNode, kNeighbour)});
  host.receive(aarp(Aarp::response, kPeerMac, kNeighbour, kOurNode, kOurMac));
  for (const NodeAddress node : {kNeighbour, kOurNode, NodeAddress{0, 255}}) host.node().resolve(node, false);
  std::vector<Mac> answers;
  answers.reserve(host.resolutions.size());
  for (const auto& resolution : host.resolutions) answers.push_back(resolution.route.value_or(Route{}).next_hop);
  EXPECT_EQ(answers, (std::vector{kPeerMac, kPeerMac, kOurMac, kEveryNode}));

  host.advance(1s);
  host.node().resolve(kNeighbour, true);
  EXPECT_EQ(frames().size(), 1);
  host.receive(aarp(Aarp::response, kRouterMac, kNeighbour, kOurNode, kOurMac));
  EXPECT_EQ(host.route_changes, 1);
}

TEST_F(AppleTalkAarp, LearnsNothingFromProbesOrRoutedPacketsAndGivesUp) {
  start_alone();
  host.receive(aarp(Aarp::probe, kPeerMac, kNeighbour, kNeighbour));
  host.receive(Ddp{.to = {100, 18, 4}, .from = {100, 10, 4}, .type = 4, .data = "\2", .hops = 1}.frame());
  host.node().resolve(kNeighbour, false);
  host.advance(2s);
  EXPECT_FALSE(host.resolutions.at(0).route);
}

TEST_F(AppleTalkAarp, StaysBoundedAndUsefulUnderAFlood) {
  start_alone();
  for (std::uint32_t network = 1000; network < 11'000; ++network) {
    host.receive(aarp(Aarp::request, kPeerMac, {network, 1}, kOurNode));
  }
  EXPECT_EQ(frames().size(), 200);
  EXPECT_EQ(host.node().report().neighbours.size(), 4096);
  host.receive(aarp(Aarp::probe, kPeerMac, kOurNode, kOurNode));
  EXPECT_EQ(frames().size(), 1);
  host.node().resolve(kNeighbour, false);
  host.receive(aarp(Aarp::response, kPeerMac, kNeighbour, kOurNode, kOurMac));
  EXPECT_TRUE(host.resolutions.at(0).route);

  for (std::uint32_t network = 1000; network < 3000; ++network) host.node().resolve({network, 2}, false);
  EXPECT_EQ(host.resolutions.size(), 1 + 2000 - 1024);
  host.advance(2s);
  EXPECT_EQ(host.resolutions.size(), 1 + 2000);
}

TEST_F(AppleTalkEcho, AnswersRequestsAtALimitedRate) {
  start_alone();
  neighbour_sends(4, "\1ping");
  EXPECT_EQ(frames(), std::vector<Buffer>{(Ddp{{100, 10, 200}, {100, 18, 4}, 4, "\2ping", kPeerMac, kOurMac}.frame())});
  for (int i = 0; i < 1000; ++i) neighbour_sends(4, "\1");
  EXPECT_EQ(frames().size(), 199);
}

TEST_F(AppleTalkEcho, HoldsItsRequestForAarpAndWaitsForTheSameData) {
  start_alone();
  const RequestId request = echo(kNeighbour, 586);
  EXPECT_FALSE(Ddp::is_in(frames().at(0)));
  host.receive(aarp(Aarp::response, kPeerMac, kNeighbour, kOurNode, kOurMac));
  const Ddp sent = only_datagram();
  EXPECT_EQ(sent.to_mac, kPeerMac);
  EXPECT_EQ(sent.data.size(), 586);
  neighbour_sends(4, "\2other");
  EXPECT_TRUE(host.results.empty());
  neighbour_sends(4, "\2" + sent.data.substr(1));
  EXPECT_EQ(host.results.at(request), Status::ok);
  EXPECT_EQ(host.results.at(echo({}, 10)), Status::ok);
  EXPECT_EQ(host.results.at(echo(kNeighbour, 587)), Status::too_big);
}

TEST_F(AppleTalkJoin, AsksForItsZoneAgainWhenTheRouterComesBack) {
  start_routed();
  host.advance(20s);
  router_announces();
  host.advance();
  router_broadcasts(6, 6, unhex("06 a0 0064 0065 00 06 0900070000f2") + counted("Works"));
  EXPECT_EQ(host.node().report().details.at(0).second, "Works");
}

TEST_F(AppleTalkJoin, MovesIntoTheRangeOfARouterThatIgnoresItsQuestions) {
  start({.address = NodeAddress{7, 42}});
  host.advance(10s);
  router_announces();
  host.advance(6s);
  EXPECT_TRUE(host.station.up);
  EXPECT_TRUE(host.station.address == NodeAddress(100, 42) || host.station.address == NodeAddress(101, 42));
}

TEST_F(AppleTalkJoin, FollowsItsRouterToANewRange) {
  start_routed();
  router_broadcasts(1, 1, unhex("0009 08 67 0009 80 0009 82"));
  host.advance(6s);
  EXPECT_EQ(host.station.address.network, 9);
}

TEST_F(AppleTalkJoin, TellsOpenConnectionsOfANewRouter) {
  start_routed();
  const std::size_t before = host.route_changes;
  host.receive(Ddp{{0, 255, 1}, {101, 9, 1}, 1, unhex("0065 08 09 0064 80 0065 82"), kEveryNode, kPeerMac}.frame());
  EXPECT_EQ(host.route_changes, before + 1);
}

TEST_F(AppleTalkJoin, NoticesAnotherNodeWithItsAddress) {
  start_alone();
  host.receive(aarp(Aarp::request, kPeerMac, kOurNode, kNeighbour));
  EXPECT_EQ(host.counters[Drop::duplicate_address], 1);
}

TEST(MacRoman, ComposesAccents) { EXPECT_EQ(appletalk::to_mac_roman("Cafe\u0301"), "Caf\x8e"); }

}  // namespace
}  // namespace triplane::test
