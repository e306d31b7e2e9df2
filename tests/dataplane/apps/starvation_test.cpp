// Whatever runs out, the result is back-pressure or a counted drop, and the node recovers.
#include <gtest/gtest.h>

#include "control/daemon/daemon.hpp"
#include "protocols/netware/spx/header.hpp"
#include "tests/dataplane/patch_panel.hpp"

namespace triplane::test {
namespace {

constexpr tp_options kWide{.flags = TP_OPTION_MEASURED_TIMERS, .send_window = 16};

struct Starved : testing::Test {
  void start(const Config& config) {
    nodes.emplace(config, config);
    client.emplace((*nodes)[0]);
    server.emplace((*nodes)[1]);
    for (const int protocol : {TP_SPX, TP_ADSP, TP_SPP}) server->listen(protocol, 200);
  }

  std::vector<Ends> open(int protocol, int count) {
    std::vector<Ends> connections(count);
    for (Ends& ends : connections) ends = open_connection(*client, *server, server->address(protocol, 200), kWide);
    return connections;
  }

  // An SPX connection request from a node that does not exist.
  std::vector<std::uint8_t> opener(const tp_address& to, std::uint32_t number) {
    const Station stranger{.mac = {0x0600'0000'0000U + number / 1000}};
    spx::Header header;
    header.address({to.node, to.network, to.socket}, spx::kUnknownId, {stranger.mac.value, 0, 0x4010},
                   number % 1000 + 1);
    header.route({to.node}, Framing::ethernet_ii, stranger);
    std::vector<std::uint8_t> frame(kMaxFrame);
    frame.resize(std::max(header.write(frame.data(), {spx::kSystem | spx::kAckRequest}), kMinFrame));
    return frame;
  }

  Counters counters(std::size_t side) { return counters_of((*nodes)[side]); }

  std::optional<PatchPanel> nodes;
  std::optional<TestApp> client;
  std::optional<TestApp> server;
};

TEST_F(Starved, OfPacketBuffersItWaitsForThemAndLeaksNone) {
  Config config = with_workers(2);
  config.dataplane.mbufs = 8;
  start(config);
  for (const int protocol : {TP_SPX, TP_ADSP, TP_SPP}) carry(*client, *server, open(protocol, 10), 30);
  EXPECT_GT(counters(0)[Counter::transmit_stalls], 0U);
  const MbufPool& pool = (*nodes)[0].daemon().dataplane().pools().begin()->second;
  EXPECT_TRUE(comes_true([&] { return pool.in_use() == 0; }));
}

TEST_F(Starved, OfTransmitQueueItCountsWhatItDropsAndStillAnswers) {
  start(with_workers(2));
  const auto connections = open(TP_ADSP, 4);
  const tp_handle port = client->listen(TP_IPX, 0, {.send_buffer = 1 << 24});
  nodes->blocked = true;
  for (unsigned i = 0; i < 2 * RingLink::kRingSize; ++i)
    client->send(port, "filler", {.to = server->address(TP_IPX, 300)});
  ASSERT_TRUE(comes_true([&] { return counters(0)[Drop::transmit_full] != 0; }));
  EXPECT_EQ(client->status(connections[0].client).state, TP_STATE_OPEN);

  nodes->blocked = false;
  for (unsigned i = 0; i < 2 * RingLink::kRingSize; ++i) client->expect(TP_EVENT_SENT, port);
  carry(*client, *server, connections, 30);
}

TEST_F(Starved, OfHandOffRingsItCountsWhatItDropsAndLosesNothing) {
  Config config = with_workers(3);
  config.dataplane.handoff_ring = 4;
  start(config);
  carry(*client, *server, open(TP_ADSP, 9), 60);
  EXPECT_GT(counters(1)[Drop::handoff_full], 0U);
}

TEST_F(Starved, OfSessionsItRefusesAtOnceAndTakesMoreWhenOneCloses) {
  Config config = with_workers(1);
  config.dataplane.max_sessions = 8;
  start(config);
  const auto connections = open(TP_SPP, 8);
  const tp_handle one_too_many = client->connect(server->address(TP_SPP, 200));
  EXPECT_EQ(client->expect(TP_EVENT_CLOSED, one_too_many).error, TP_E_LIMIT);

  tp_close(*client, connections[0].client);
  client->expect(TP_EVENT_CLOSED, connections[0].client);
  server->expect(TP_EVENT_CLOSED, connections[0].server);
  carry(*client, *server, open(TP_SPP, 1), 3);
}

TEST_F(Starved, OfAnAppsBuffersOnlyThatAppIsRefused) {
  start(with_workers(1));
  TestApp small((*nodes)[0], {.buffers = 64});
  for (int i = 0; i < 40; ++i) small.connect(server->address(TP_SPX, 200));
  EXPECT_EQ(small.expect(TP_EVENT_CLOSED).error, TP_E_LIMIT);
  small.detach();
  server->listen(TP_ADSP, 201);
  client->connect(server->address(TP_ADSP, 201));
  while (server->expect(TP_EVENT_REQUEST).peer.protocol != TP_ADSP) continue;
}

// A region of 1/64 the usual size, so 160 stalled connections stand for 10,000.
TEST_F(Starved, ByStalledConnectionsAFreshOneStillKeepsSeveralMessagesInFlight) {
  start(with_workers(1));
  for (const auto& [size, in_flight] : {std::pair{100, 64}, {1'500, 32}, {8'000, 16}, {65'535, 4}}) {
    client.emplace((*nodes)[0], tp_attach_options{.buffers = kDefaultBuffers / 64});
    server.emplace((*nodes)[1]);
    const auto socket = static_cast<std::uint16_t>(300 + in_flight);
    server->listen(TP_SPX, socket, {.flags = TP_OPTION_MANUAL_WINDOW});
    const std::string message(size, 'x');
    int sent = 0;
    for (int connection = 0; connection <= 160; ++connection) {
      const Ends ends = open_connection(*client, *server, server->address(TP_SPX, socket));
      for (sent = 0; client->try_send(ends.client, message) == TP_OK;) ++sent;
    }
    EXPECT_EQ(sent, in_flight) << size << " bytes";
  }
}

TEST_F(Starved, ByAFloodOfOpenersItKeepsToItsBacklogAndEvictsNobody) {
  start(with_workers(1));
  const auto connections = open(TP_SPX, 3);
  TestApp flooded((*nodes)[1]);
  flooded.listen(TP_SPX, 300, {.backlog = 100});
  const tp_address target = flooded.address(TP_SPX, 300);
  for (std::uint32_t number = 0; number < 20'000; ++number) nodes->inject(1, opener(target, number));
  ASSERT_TRUE(comes_true([&] { return counters(1)[Drop::backlog_full] == 19'900; }));
  EXPECT_EQ(sessions_on((*nodes)[1], TP_SPX), 103U);
  carry(*client, *server, connections, 5);
}

TEST_F(Starved, ByAFloodThatFillsTheTableItCanStillCallOut) {
  Config config = with_workers(1);
  config.dataplane.max_sessions = 640;
  start(config);
  TestApp flooded((*nodes)[0]);
  flooded.listen(TP_SPX, 300);
  const tp_address target = flooded.address(TP_SPX, 300);
  for (std::uint32_t number = 0; number < 2'000; ++number) nodes->inject(0, opener(target, number));
  ASSERT_TRUE(comes_true([&] { return counters(0)[Drop::table_full] == 2'000 - 620; }));
  carry(*client, *server, open(TP_SPX, 3), 5);
}

TEST_F(Starved, OfEventRingAnAppThatReadsLateMissesNothing) {
  start(with_workers(1));
  server->listen(TP_IPC, 250, {.receive_window = 16'384});
  const tp_handle port = client->listen(TP_IPC, 0, {.send_buffer = 1 << 24});
  const tp_address to = server->address(TP_IPC, 250);
  constexpr std::uint64_t kMessages = 10'000;
  for (std::uint64_t number = 0; number < kMessages; ++number)
    client->send(port, std::to_string(number), {.tag = number, .to = to});
  ASSERT_TRUE(comes_true([&] { return counters(0)[Counter::sends_completed] == kMessages; }));
  for (std::uint64_t number = 0; number < kMessages; ++number) {
    ASSERT_EQ(server->expect(TP_EVENT_DATA).text, std::to_string(number));
    ASSERT_EQ(client->expect(TP_EVENT_SENT).tag, number);
  }
}

}  // namespace
}  // namespace triplane::test
