#include "protocols/vines/node.hpp"

#include "tests/protocols/vines/peer.hpp"
#include "tests/support/fake_node_host.hpp"
#include "tests/support/pcap.hpp"

namespace triplane::test {
namespace {

struct TestNode : FakeNodeHost {
  explicit TestNode(const vines::Config& config = {.address = kUs.address}, Mac mac = kUs.mac) {
    start(vines::make_node(config, *this, mac, 1500));
  }

  // What a search comes to in three seconds.
  std::optional<Route> route_to(NodeAddress address) {
    resolutions.clear();
    node().resolve(address, false);
    advance(3s);
    return resolutions.at(0).route;
  }

  void hears_rtp(const std::string& payload, std::uint32_t network = 0xb, std::uint8_t mac = 2) {
    Buffer frame = ip_frame(5, payload, 0, fmt::format("ffffffffffff {:08x}0001", network));
    frame[11] = mac;
    receive(frame);
  }
};

std::string payload_of(const TimedFrame& frame) {
  return to_hex(Bytes(frame.bytes).subspan(32, load16(&frame.bytes[16]) - 18U));
}

void run_together(TestNode& first, TestNode& second, Duration time) {
  for (; time > 0s; time -= 10ms) {
    for (auto [from, to] : {std::pair(&first, &second), std::pair(&second, &first)}) {
      from->advance(10ms);
      for (const TimedFrame& frame : from->take_sent()) to->receive(frame.bytes);
    }
  }
}

TEST(VinesRtp, AfterABreakTheNodeAnnouncesItsOldAddressFromItsNewMac) {
  TestNode node;
  node.advance(10s);
  node.sent.clear();
  node.node().rejoin(Mac{0x0200'0000'0033}, 1500);
  node.advance();
  ASSERT_FALSE(node.sent.empty());
  EXPECT_EQ(load48(&node.sent[0].bytes[6]), 0x0200'0000'0033U);
  EXPECT_EQ(node.station.address, kUs.address);
}

TEST(VinesArp, RealQueriesVerifyAndAreAnsweredInTheirOwnForm) {
  CAPTURE_OR_SKIP(queries, "vines-arp.pcap");
  TestNode server({.arp_server = true});
  ASSERT_EQ(queries.size(), 5U);
  for (const TimedFrame& query : queries) {
    server.sent.clear();
    server.receive(query.bytes);
    ASSERT_EQ(server.sent.size(), 1U);
    EXPECT_EQ(load48(server.sent[0].bytes.data()), load48(&query.bytes[6]));
    EXPECT_EQ(payload_of(server.sent[0]), query.bytes[32] == 1 ? "0101000000000000000000000000" : "0001000000000000");
  }
}

TEST(VinesArp, AClientGetsAnAddressAndARouterFromOurServer) {
  TestNode server({.address = kUs.address, .arp_server = true});
  for (const auto& [mac, subnetwork] : {std::pair(2U, 0x8001U), std::pair(3U, 0x8002U), std::pair(2U, 0x8001U)}) {
    TestNode client({}, Mac{mac});
    run_together(client, server, 100ms);
    EXPECT_EQ(client.station.address, (NodeAddress{0xa, subnetwork}));
    EXPECT_EQ(client.route_to({0x77, 1}), (Route{.next_hop = kUs.mac, .neighbour = false, .cost = 2}));
  }
}

TEST(VinesArp, AClientStartsOverAfterTwoSecondsOfSilence) {
  TestNode client(vines::Config{});
  client.sent.clear();
  client.receive(ip_frame(4, "0001 000000000000", 0, "000000000000 0000000b0001"));
  client.advance(2s);
  ASSERT_EQ(client.sent.size(), 2U);
  EXPECT_EQ(payload_of(client.sent[0]), "0002000000000000");
  EXPECT_EQ(payload_of(client.sent[1]).substr(0, 4), "0100");
  EXPECT_EQ(client.sent[1].at, kStart + 2s);
}

TEST(VinesNode, TwoWithNoConfigurationAssignNothingAndFindEachOther) {
  TestNode early(vines::Config{});
  early.advance(10s);
  TestNode late({}, kThem.mac);
  run_together(early, late, 2100ms);
  EXPECT_EQ(late.station.address, (NodeAddress{0x02000002, 1}));
  early.node().resolve(late.station.address, false);
  late.node().resolve(early.station.address, false);
  EXPECT_EQ(early.resolutions.at(0).route, (Route{.next_hop = kThem.mac, .cost = 2}));
  EXPECT_EQ(late.resolutions.at(0).route, (Route{.next_hop = kUs.mac, .cost = 2}));
}

TEST(VinesNode, HasNoNamesOrEcho) {
  TestNode node;
  node.node().advertise(RequestId{1}, {}, 1);
  node.node().lookup(RequestId{2}, {});
  node.node().echo(RequestId{3}, {}, 1);
  for (const unsigned id : {1U, 2U, 3U}) EXPECT_EQ(node.results.at(RequestId{id}), Status::unsupported);
}

TEST(VinesRtp, AnUnknownNodeIsAskedFor) {
  TestNode asker;
  TestNode other({.address = kThem.address}, kThem.mac);
  asker.sent.clear();
  other.sent.clear();
  asker.node().resolve(kThem.address, false);
  run_together(asker, other, 10ms);
  EXPECT_EQ(asker.resolutions.at(0).route->next_hop, kThem.mac);
  EXPECT_FALSE(asker.route_to({0x77, 1}));
  EXPECT_EQ(asker.route_to(kUs.address)->next_hop, kUs.mac);
  EXPECT_EQ(asker.route_to({0xa, 0xffff})->next_hop, kBroadcastMac);
}

TEST(VinesRtp, TheCheapestRouteStandsUntilItsRouterWithdrawsIt) {
  TestNode node;
  node.hears_rtp("02020101 00000077 0008");
  node.hears_rtp("02020101 00000077 0004", 0xc, 3);
  node.hears_rtp("02020101 00000077 0008");
  node.hears_rtp("02020101 00000077 ffff");
  EXPECT_EQ(node.route_to({0x77, 1}), (Route{.next_hop = {0x020000000003}, .neighbour = false, .cost = 6}));
  node.hears_rtp("02020101 00000077 ffff", 0xc, 3);
  EXPECT_FALSE(node.route_to({0x77, 1}));
}

TEST(VinesRtp, UpdatesEvery90SecondsAndForgetsAfter360) {
  TestNode node;
  node.hears_rtp("0001 0202 0000");  // The sequenced form.
  node.sent.clear();
  node.advance(359s);
  ASSERT_EQ(node.sent.size(), 3U);
  EXPECT_EQ(payload_of(node.sent[0]), "02020101");
  EXPECT_EQ(node.node().report().neighbours.size(), 1U);
  node.advance(1s);
  EXPECT_TRUE(node.node().report().neighbours.empty());
  EXPECT_EQ(node.route_changes, 1U);
}

TEST(VinesRtp, OnlyTheRouterInUseMayRedirect) {
  const std::string redirect = "06020101 0000 06 00 000000778001 0003 01010100 0000000d0001 0002 02010100 020000000009";
  TestNode node;
  node.hears_rtp("02020101 00000077 0008");
  node.hears_rtp(redirect, 0xc, 3);
  EXPECT_EQ(node.route_to({0x77, 0x8001})->next_hop, kThem.mac);
  node.hears_rtp(redirect);
  EXPECT_EQ(node.route_to({0x77, 0x8001}), (Route{.next_hop = {0x020000000009}, .neighbour = false, .cost = 5}));
  EXPECT_EQ(node.route_to({0x77, 1})->next_hop, kThem.mac);
}

TEST(VinesNode, AFloodStaysBoundedAndKeepsNoWantedNodeOut) {
  TestNode node({.address = kUs.address, .arp_server = true});
  node.sent.clear();
  for (std::uint32_t stranger = 0x100; stranger < 0x100 + 5000; ++stranger) {
    node.hears_rtp("01020101", stranger);
    node.hears_rtp(fmt::format("02020101 {:08x} 0002", stranger << 8), stranger);
    node.receive(ip_frame(4, "0000 000000000000", 0, "ffffffffffff 000000000000"));
  }
  EXPECT_EQ(node.sent.size(), 200U);
  EXPECT_EQ(node.node().report().neighbours.size(), 4096U);
  EXPECT_EQ(node.node().report().routes.size(), 4096U);
  node.node().resolve({0xb, 1}, false);
  node.hears_rtp("04020101");
  EXPECT_TRUE(node.resolutions.at(0).route);
}

}  // namespace
}  // namespace triplane::test
