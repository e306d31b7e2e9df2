// Ownership that follows a NIC which spreads frames by MAC address.
#include <gtest/gtest.h>
#include <sys/mman.h>

#include <set>

#include "dataplane/sessions/affinity_table.hpp"
#include "protocols/netware/spx/packet.hpp"
#include "tests/dataplane/patch_panel.hpp"

namespace triplane::test {
namespace {

TEST(AffinityTable, TheFirstWordOnANodeIsFinalEvenWhenTheTableIsFull) {
  const Steering steering{4, {1, 2}};
  AffinityTable table(steering, AffinityTable::Evidence::unicast);
  const AffinityTable apps_view(steering, table.descriptor());
  EXPECT_EQ(apps_view.find({0, 1}), std::nullopt);
  std::vector<std::uint32_t> workers;
  for (std::uint64_t node = 0; node < 300'000; ++node) workers.push_back(table.settle({0, node}, node % 4));
  EXPECT_EQ(workers[1], 1U);
  EXPECT_NE(std::ranges::count(workers, AffinityTable::kByHash), 0);
  for (std::uint64_t node = 0; node < workers.size(); node += 7) {
    ASSERT_EQ(table.settle({0, node}, 3), workers[node]);
    ASSERT_EQ(apps_view.find({0, node}), workers[node]);
  }
}

TEST(AffinityTable, BroadcastsShowNothingWhereBothAddressesAreHashed) {
  AffinityTable table(Steering{2}, AffinityTable::Evidence::unicast);
  EXPECT_FALSE(table.is_evidence({.destination = {2}}, 0));
  EXPECT_FALSE(table.is_evidence({.destination = kBroadcastMac}, 1));
  EXPECT_TRUE(table.is_evidence({.destination = {2}}, 0));
  EXPECT_FALSE(table.is_evidence({.destination = {2}, .type = EtherType::ddp}, 0));
}

TEST(AffinityTable, AnAppCannotWriteToIt) {
  const AffinityTable table(Steering{2}, AffinityTable::Evidence::unicast);
  EXPECT_EQ(mmap(nullptr, 4096, PROT_WRITE, MAP_SHARED, table.descriptor(), 0), MAP_FAILED);
  EXPECT_EQ(write(table.descriptor(), "x", 1), -1);
}

// Each node's NIC gives the other's frames to its last queue.
struct FollowingTheNic : testing::Test {
  static Config spreading() {
    Config config = with_workers(3);
    config.port.spreads_by_mac = true;
    return config;
  }

  std::vector<Ends> open_some(int protocol) {
    server.listen(protocol, 200);
    std::vector<Ends> connections;
    while (connections.size() < 6) {
      connections.push_back(
          open_connection(client, server, server.address(protocol, 200), {.flags = TP_OPTION_MEASURED_TIMERS}));
    }
    return connections;
  }

  std::uint64_t handed_off(std::size_t side) { return counters_of(nodes[side])[Counter::frames_handed_off]; }

  PatchPanel nodes{spreading(), spreading(), 3, 2};
  TestApp client{nodes[0]};
  TestApp server{nodes[1]};
};

TEST_F(FollowingTheNic, ConnectionsAreBornWhereThePeersFramesArrive) {
  for (const int protocol : {TP_SPX, TP_ADSP, TP_SPP}) {
    std::vector<Ends> connections = open_some(protocol);
    // Nothing that IPX asks before its first call draws a frame from the peer.
    if (protocol == TP_SPX) connections.erase(connections.begin());
    for (const Ends& ends : connections) {
      EXPECT_EQ(server.status(ends.server).worker, 2U) << protocol;
      if (protocol != TP_SPX || &ends == &connections.back()) {
        EXPECT_EQ(client.status(ends.client).worker, 2U) << protocol;
      }
    }
    carry(client, server, connections, 3);
  }
  EXPECT_EQ(handed_off(1), 0U);
}

TEST_F(FollowingTheNic, PortsSendThroughThatWorkerToo) {
  open_some(TP_SPP);
  server.listen(TP_IPC, 250);
  const tp_handle port = client.listen(TP_IPC, 0);
  client.send(port, "hello", {.to = server.address(TP_IPC, 250)});
  EXPECT_EQ(server.expect(TP_EVENT_DATA).text, "hello");
  EXPECT_EQ(client.expect(TP_EVENT_SENT).error, TP_OK);
  EXPECT_EQ(handed_off(0) + handed_off(1), 0U);
}

TEST_F(FollowingTheNic, FramesOnAnyQueueStillReachTheirSessions) {
  std::vector<Ends> connections;
  for (const int protocol : {TP_SPX, TP_ADSP, TP_SPP})
    std::ranges::copy(open_some(protocol), std::back_inserter(connections));
  nodes.queue = PatchPanel::kAtRandom;
  carry(client, server, connections, 5);
  EXPECT_NE(handed_off(1), 0U);
  EXPECT_EQ(counters_of(nodes[1])[Drop::no_session], 0U);
}

TEST_F(FollowingTheNic, AnOpenerThatIsRepeatedOnEveryQueueMakesOneSession) {
  nodes.queue = PatchPanel::kEveryQueue;
  for (const int protocol : {TP_SPX, TP_ADSP, TP_SPP}) {
    const std::size_t opened = open_some(protocol).size();
    EXPECT_EQ(opened, sessions_on(nodes[1], protocol)) << protocol;
  }
  server.listen(TP_IPC, 250);
  client.send(client.listen(TP_IPC, 0), "once", {.to = server.address(TP_IPC, 250)});
  EXPECT_EQ(client.expect(TP_EVENT_SENT).error, TP_OK);
  EXPECT_EQ(sessions_on(nodes[1], TP_IPC), 1U);
}

TEST(Affinity, CallersAreSpreadByHashIfAllComeToTheFirstQueueOrThroughARouter) {
  PatchPanel nodes(with_workers(1), FollowingTheNic::spreading(), 3, 0);
  TestApp server(nodes[1]);
  server.listen(TP_SPX, 200);
  const tp_address to = server.address(TP_SPX, 200);
  std::uint64_t caller = 0x0200'0000'1000;
  const auto workers_used = [&](unsigned queue, std::uint8_t hops) {
    nodes.queue = queue;
    std::set<std::uint32_t> workers;
    for (int i = 0; i < 24; ++i) {
      std::vector<std::uint8_t> frame(kMinFrame);
      std::uint8_t* at =
          write_link_header(frame.data(), {to.node}, {0x0200'0000'0099}, EtherType::ipx, Framing::ethernet_ii);
      netware::write_ipx_header(
          at, {{to.node, to.network, to.socket}, {++caller, 0xbeef, 0x4000}, netware::PacketType::spx});
      at[spx::field::kHops] = hops;
      at[spx::field::kControl] = spx::kSystem | spx::kAckRequest;
      store16(at + spx::field::kSourceId, 1);
      store16(at + spx::field::kDestinationId, spx::kUnknownId);
      netware::seal(frame.data(), Framing::ethernet_ii, spx::kHeader, false);
      nodes.inject(1, frame);
      workers.insert(server.status(server.expect(TP_EVENT_REQUEST).handle).worker);
    }
    return workers.size();
  };
  EXPECT_GT(workers_used(0, 0), 1U);
  EXPECT_GT(workers_used(2, 1), 1U);
  EXPECT_EQ(workers_used(2, 0), 1U);
}

}  // namespace
}  // namespace triplane::test
