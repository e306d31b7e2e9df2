// RIP as a host: our network's number and framing, and the way to other networks.
#include <fmt/core.h>

#include "tests/protocols/netware/node_fixture.hpp"
#include "tests/support/pcap.hpp"
#include "tests/support/tshark.hpp"

namespace triplane::test {
namespace {

constexpr NodeAddress kFarNode{kFarNetwork, kPeerMac.value};

class Rip : public NetwareNodeTest {
 protected:
  // What the node says at once, or else after it has asked in vain.
  std::optional<Route> route_to(NodeAddress address) {
    resolutions.clear();
    node().resolve(address, false);
    if (resolutions.empty()) advance(2500ms);
    EXPECT_EQ(resolutions.size(), 1);
    return resolutions.at(0).route;
  }

  Mac next_hop_to(NodeAddress address) { return route_to(address).value_or(Route{}).next_hop; }
};

TEST_F(Rip, AloneItStartsOnNetworkZeroAsksFiveTimesInEveryFramingAndSettlesSoon) {
  boot();
  EXPECT_EQ(station, station_at(kOurMac, 0));
  EXPECT_FALSE(node().settled());
  advance(400ms);
  EXPECT_TRUE(node().settled());
  advance(1h);
  EXPECT_EQ(sent.back().at, kStart + 2s);
  const std::vector<IpxFrame> requests = take_frames();
  ASSERT_EQ(requests.size(), 5 * 4);
  for (std::size_t i = 0; i < requests.size(); ++i) {
    const IpxFrame expected{kBroadcastMac,
                            kOurMac,
                            kFramings.at(i % 4),
                            0xffff,
                            0,
                            1,
                            {kBroadcastMac.value, 0, 0x453},
                            {kOurMac.value, 0, 0x453},
                            from_hex("0001 ffffffff ffff ffff")};
    EXPECT_EQ(requests[i].bytes(), expected.bytes());
  }
}

TEST_F(Rip, ARoutersReplyGivesTheNetworkAndTheFraming) {
  boot();
  IpxFrame reply = rip_response(kFirstRouter, {{kFarNetwork}});
  reply.framing = Framing::llc_802_2;
  hear(reply);
  EXPECT_EQ(station, station_at(kOurMac));
  EXPECT_TRUE(node().settled());
  EXPECT_THAT(node().report().details, testing::Contains(testing::Pair("framing", "802.2")));
  EXPECT_EQ(route_to(kPeerSocket.node_address()), (Route{kPeerMac, Framing::llc_802_2, true, true, 1}));
  sent.clear();
  advance(1min);
  EXPECT_TRUE(sent.empty());
}

TEST_F(Rip, AReplyWhoseTwoNetworksDifferOrInAnotherFramingThanTheConfiguredGivesNoNumber) {
  boot({.framing = Framing::ethernet_ii});
  IpxFrame reply = rip_response(kFirstRouter, {{kFarNetwork}});
  reply.framing = Framing::snap;
  hear(reply);
  reply.framing = Framing::ethernet_ii;
  reply.to.network = 7;
  hear(reply);
  EXPECT_EQ(station.address.network, 0);
}

TEST_F(Rip, ALearnedNumberChangesOnlyAfterItsRoutersHaveGone) {
  boot();
  hear(rip_response(kFirstRouter, {{kFarNetwork}}));
  IpxFrame other = rip_response(kSecondRouter, {{9}});
  other.from.network = other.to.network = 7;
  hear(other);
  EXPECT_EQ(station.address.network, kOurNetwork);
  EXPECT_EQ(node().report().routes.size(), 1);
  advance(180s);
  hear(other);
  EXPECT_EQ(station.address.network, 7);
}

TEST_F(Rip, AConfiguredNumberStands) {
  boot({.network = 7});
  EXPECT_TRUE(node().settled());
  hear(rip_response(kFirstRouter, {{kFarNetwork}}));
  EXPECT_EQ(station.address.network, 7);
}

TEST_F(Rip, LocalNodesNeedNoRouter) {
  boot_configured();
  EXPECT_EQ(route_to(kPeerSocket.node_address()), (Route{.next_hop = kPeerMac, .cost = 1}));
  EXPECT_EQ(next_hop_to({0, kPeerMac.value}), kPeerMac);
  EXPECT_EQ(next_hop_to(station.address), kOurMac);
  EXPECT_EQ(next_hop_to({kOurNetwork, kBroadcastMac.value}), kBroadcastMac);
  EXPECT_EQ(route_to({kOurNetwork, 0x0100'5e00'0001}), std::nullopt);
  EXPECT_TRUE(sent.empty());
}

TEST_F(Rip, ANeighboursOwnFramingIsUsedUntilItIsDoubted) {
  boot();
  const Route heard{.next_hop = kPeerMac, .framing = Framing::snap};
  node().learn({0, kPeerMac.value}, heard);
  EXPECT_EQ(route_to({0, kPeerMac.value}), heard);
  node().resolve({0, kPeerMac.value}, true);
  EXPECT_TRUE(resolutions.back().route.value_or(heard).framing_guessed);
}

TEST_F(Rip, WithoutANumberOfOurOwnAnyNetworkIsTriedDirectly) {
  boot();
  node().resolve(kFarNode, false);
  advance(500ms);
  ASSERT_EQ(resolutions.size(), 1);
  EXPECT_EQ(resolutions[0].route.value_or(Route{}).next_hop, kPeerMac);
}

TEST_F(Rip, AsksOnceForAllWhoWaitAndTakesTheBestAnswer) {
  boot_configured();
  for (const std::uint64_t far : {2, 2, 4}) node().resolve({kFarNetwork, far}, false);
  const std::vector<IpxFrame> requests = take_frames();
  ASSERT_EQ(requests.size(), 1);
  EXPECT_EQ(requests[0].payload, from_hex("0001 0000beef ffff ffff"));
  hear(rip_response(kFirstRouter, {{kFarNetwork, 1, 9}}));
  hear(rip_response(kSecondRouter, {{kFarNetwork, 3, 4}}));
  advance(55ms);
  ASSERT_EQ(resolutions.size(), 2);
  EXPECT_EQ(resolutions[1].route, (Route{.next_hop = kSecondRouter, .neighbour = false, .cost = 4}));
}

TEST_F(Rip, ANetworkThatNobodyOffersIsUnreachable) {
  boot_configured();
  EXPECT_EQ(route_to(kFarNode), std::nullopt);
  EXPECT_EQ(sent.size(), 5);
}

TEST_F(Rip, HopsBreakATieAndSixteenWithdraw) {
  boot_configured();
  hear(rip_response(kFirstRouter, {{kFarNetwork, 3, 4}}));
  hear(rip_response(kSecondRouter, {{kFarNetwork, 2, 4}}));
  EXPECT_EQ(next_hop_to(kFarNode), kSecondRouter);
  route_changes = 0;
  hear(rip_response(kSecondRouter, {{kFarNetwork, 2, 4}}));
  EXPECT_EQ(route_changes, 0);
  hear(rip_response(kSecondRouter, {{kFarNetwork, 16, 4}}));
  EXPECT_EQ(route_changes, 1);
  EXPECT_EQ(next_hop_to(kFarNode), kFirstRouter);
}

TEST_F(Rip, ARouteExpiresAfterThreeMinutes) {
  boot_configured();
  hear(rip_response(kFirstRouter, {{kFarNetwork}}));
  advance(179s);
  EXPECT_EQ(next_hop_to(kFarNode), kFirstRouter);
  advance(1s);
  EXPECT_EQ(route_changes, 1);
  EXPECT_EQ(route_to(kFarNode), std::nullopt);
}

TEST_F(Rip, TheDefaultRouteServesWhereNoOtherDoes) {
  boot_configured();
  hear(rip_response(kFirstRouter, {{0xffff'fffe, 1, 1}}));
  hear(rip_response(kSecondRouter, {{kFarNetwork, 5, 50}}));
  EXPECT_EQ(next_hop_to(kFarNode), kSecondRouter);
  EXPECT_EQ(next_hop_to({77, 2}), kFirstRouter);
}

TEST_F(Rip, AskedAfreshItForgetsARouterThatKeepsSilent) {
  boot_configured();
  for (const std::uint32_t offered : {kFarNetwork, 0xffff'fffe}) {
    hear(rip_response(kFirstRouter, {{offered, 1, 2}}));
    advance(1s);
    node().resolve({offered == kFarNetwork ? kFarNetwork : 77, 2}, true);
    EXPECT_THAT(to_hex(take_frames().at(0).payload), testing::HasSubstr(fmt::format("{:08x}", offered)));
    hear(rip_response(kSecondRouter, {{offered, 4, 20}}));
    advance(500ms);
    EXPECT_EQ(resolutions.back().route.value_or(Route{}).next_hop, kSecondRouter);
  }
}

TEST_F(Rip, AHostAnswersNoRequestAndCountsWhatIsBroken) {
  boot_configured();
  IpxFrame frame = rip_response(kFirstRouter, {{kFarNetwork}});
  for (const char* payload : {"0001 ffffffff ffff ffff", "0003 0000beef 0001 0001", "0002 0000beef 0001 00"}) {
    frame.payload = from_hex(payload);
    hear(frame);
  }
  EXPECT_TRUE(sent.empty());
  EXPECT_TRUE(node().report().routes.empty());
  EXPECT_EQ(counters[Drop::malformed], 1);
  EXPECT_EQ(counters[Drop::truncated], 1);
}

TEST_F(Rip, FloodsFillNoTablePastItsLimitAndAWantedRouteStillGetsIn) {
  boot_configured();
  for (std::uint32_t i = 1; i <= 9000; ++i) {
    hear(rip_response(kFirstRouter, {{0x10000 + i}}));
    node().learn({kOurNetwork, kFirstRouter.value + i}, {.next_hop = {kFirstRouter.value + i}});
  }
  EXPECT_EQ(node().report().routes.size(), 8192);
  EXPECT_EQ(node().report().neighbours.size(), 4096);
  node().resolve(kFarNode, false);
  hear(rip_response(kSecondRouter, {{kFarNetwork}}));
  EXPECT_EQ(next_hop_to(kFarNode), kSecondRouter);
  advance(180s);
  EXPECT_TRUE(node().report().routes.empty());
  EXPECT_TRUE(node().report().neighbours.empty());
}

TEST_F(Rip, AFloodOfQuestionsIsAllAnsweredAndDrawsFewBroadcasts) {
  boot_configured();
  for (std::uint32_t network = 1; network <= 5000; ++network) node().resolve({network, 2}, false);
  advance(2500ms);
  EXPECT_EQ(resolutions.size(), 5000);
  EXPECT_LE(sent.size(), 200 + 250);
}

class RipCapture : public Rip, public testing::WithParamInterface<const char*> {};

TEST_P(RipCapture, GivesTheRoutesThatTsharkShows) {
  CAPTURE_OR_SKIP(frames, GetParam());
  if (!have_tshark()) GTEST_SKIP() << "tshark is not installed";
  boot();
  replay(frames, 0x453);
  std::set<std::string> shown;
  for (const Decoded& frame : tshark(frames, {"ipxrip.route_vector", "ipx.src", "ipxrip.ticks"})) {
    if (frame["ipxrip.route_vector"].empty()) continue;
    shown.insert(fmt::format("{:08x} {} {}", std::stoul(frame["ipxrip.route_vector"], nullptr, 16), frame["ipx.src"],
                             frame["ipxrip.ticks"]));
  }
  std::set<std::string> ours;
  for (const RouteEntry& entry : node().report().routes) {
    ours.insert(fmt::format("{} {:08x}.{:012x} {}", entry.destination, station.address.network,
                            entry.route.next_hop.value, entry.route.cost));
  }
  EXPECT_EQ(ours, shown);
  EXPECT_FALSE(ours.empty());
}

INSTANTIATE_TEST_SUITE_P(Captures, RipCapture, testing::Values("lan-broadcasts.pcap", "ipx-rip-sap.pcap"));

TEST_F(NetwareNodeTest, TheNetworkNumberComesFromAnAnswerToNetwork0AndFollowsItsRouter) {
  boot();
  for (const std::uint32_t network : {kOurNetwork, kOurNetwork + 1}) {
    hear({.from_mac = kFirstRouter,
          .type = 1,
          .to = {kOurMac.value, 0, 0x453},
          .from = {kFirstRouter.value, network, 0x453},
          .payload = from_hex("0002 0000beef 0001 0002")});
    EXPECT_EQ(station.address.network, network);
  }
  EXPECT_EQ(node().report().routes.size(), 1);
}

}  // namespace
}  // namespace triplane::test
