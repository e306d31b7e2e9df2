// Frames on the wrong queues, frames that are not ours, and sessions that change worker.
#include <gtest/gtest.h>

#include "protocols/common/bytes.hpp"
#include "tests/dataplane/patch_panel.hpp"

namespace triplane::test {
namespace {

// Frames overtake each other, and SPX's own timers would make every retry take a second.
constexpr tp_options kQuickRetries{.flags = TP_OPTION_MEASURED_TIMERS};

struct WrongQueues : testing::TestWithParam<std::tuple<unsigned, unsigned>> {
  unsigned workers = std::get<0>(GetParam());
  PatchPanel nodes{with_workers(workers), with_workers(workers), std::get<1>(GetParam())};
  TestApp client{nodes[0]};
  TestApp server{nodes[1]};
};

INSTANTIATE_TEST_SUITE_P(WorkersAndQueues, WrongQueues,
                         testing::Values(std::tuple(1, 1), std::tuple(1, 3), std::tuple(2, 2), std::tuple(3, 2),
                                         std::tuple(3, 3), std::tuple(4, 1), std::tuple(4, 4)));

TEST_P(WrongQueues, StillCarryEveryConnectionWhole) {
  std::vector<Ends> connections;
  for (const int protocol : {TP_SPX, TP_ADSP, TP_SPP}) {
    server.listen(protocol, 200);
    for (int i = 0; i < 8; ++i)
      connections.push_back(open_connection(client, server, server.address(protocol, 200), kQuickRetries));
  }
  carry(client, server, connections, 10);
  const Counters counters = counters_of(nodes[1]);
  EXPECT_EQ(counters[Counter::frames_handed_off] != 0, workers > 1);
  EXPECT_EQ(counters[Drop::no_session], 0U);
}

TEST_P(WrongQueues, StillGiveAllPortsOneIpcConnection) {
  server.listen(TP_IPC, 250);
  TestApp other(nodes[0]);
  const tp_address to = server.address(TP_IPC, 250);
  const std::array<std::pair<TestApp*, tp_handle>, 2> senders{
      {{&client, client.listen(TP_IPC, 0)}, {&other, other.listen(TP_IPC, 0)}}};
  for (int number = 0; number < 20; ++number) {
    const auto [app, port] = senders[number % 2];
    const std::string text(number * 300, static_cast<char>('a' + number));
    app->send(port, text, {.to = to});
    EXPECT_EQ(server.expect(TP_EVENT_DATA).text, text);
    EXPECT_EQ(app->expect(TP_EVENT_SENT).error, TP_OK);
  }
  EXPECT_EQ(sessions_on(nodes[0], TP_IPC), 1U);
  EXPECT_EQ(sessions_on(nodes[1], TP_IPC), 1U);
}

TEST_P(WrongQueues, StillLetAnAdspOpenBeAnsweredFromAnotherSocket) {
  server.listen(TP_ADSP, 100);
  std::vector<Ends> connections;
  for (std::uint32_t socket = 101; socket < 125; ++socket) {
    const tp_handle calling = client.connect(server.address(TP_ADSP, 100));
    const Seen request = server.expect(TP_EVENT_REQUEST);
    const tp_info asked = server.status(request.handle);
    ASSERT_EQ(tp_hand_over(server, request.handle), TP_OK);
    const tp_handle answering =
        server.connect(request.peer, {.local_socket = socket,
                                      .given = TP_GIVEN_REQUEST,
                                      .remote_id = asked.remote_id,
                                      .given_send_sequence = asked.send_sequence,
                                      .given_send_window = asked.send_window,
                                      .given_attention_send_sequence = asked.attention_send_sequence});
    server.expect(TP_EVENT_CONNECTED, answering);
    EXPECT_EQ(client.expect(TP_EVENT_CONNECTED, calling).peer.socket, socket);
    connections.push_back({calling, answering});
  }
  carry(client, server, connections, 3);
  EXPECT_EQ(counters_of(nodes[0])[Counter::sessions_moved] != 0, workers > 1);
  EXPECT_EQ(sessions_on(nodes[0], TP_ADSP), connections.size());
}

TEST(Link, CountsEachKindOfFrameThatIsNotOurs) {
  PatchPanel nodes(with_workers(2), with_workers(2));
  TestApp sender(nodes[0]);
  TestApp receiver(nodes[1]);
  receiver.listen(TP_IPC_DATAGRAM, 250);
  sender.send(sender.listen(TP_IPC_DATAGRAM, 0), "a datagram", {.to = receiver.address(TP_IPC_DATAGRAM, 250)});
  receiver.expect(TP_EVENT_DATA);
  const auto good = nodes.last_frame(0);

  const auto expect_drop = [&](Drop reason, auto&& spoil) {
    auto frame = good;
    spoil(frame);
    const std::uint64_t before = counters_of(nodes[1])[reason];
    nodes.inject(1, frame);
    EXPECT_TRUE(comes_true([&] { return counters_of(nodes[1])[reason] > before; }))
        << kDropTexts[static_cast<int>(reason)].name;
  };
  expect_drop(Drop::runt, [](auto& frame) { frame.resize(15); });
  expect_drop(Drop::oversize, [](auto& frame) { frame.resize(2000); });
  expect_drop(Drop::other_protocol, [](auto& frame) { store16(&frame[12], 0x0800); });
  expect_drop(Drop::other_vlan, [](auto& frame) { frame.insert(frame.begin() + 12, {0x81, 0, 0, 20}); });
  expect_drop(Drop::other_node, [](auto& frame) { frame[5] ^= 1; });
  expect_drop(Drop::own_frame, [](auto& frame) { std::copy_n(frame.begin(), 6, frame.begin() + 6); });
  expect_drop(Drop::bad_source, [](auto& frame) { frame[6] |= 1; });
  EXPECT_TRUE(receiver.poll().empty());
}

TEST(Link, TagsAndTakesOnlyTheConfiguredVlan) {
  Config config = with_workers(1);
  config.port.vlan = 20;
  PatchPanel nodes(config, config);
  TestApp client(nodes[0]);
  TestApp server(nodes[1]);
  server.listen(TP_ADSP, 200);
  carry(client, server, {open_connection(client, server, server.address(TP_ADSP, 200))}, 3);

  auto frame = nodes.last_frame(0);
  EXPECT_EQ(load32(&frame[12]), 0x8100'0014U);
  frame.erase(frame.begin() + 12, frame.begin() + 16);
  nodes.inject(1, frame);
  EXPECT_TRUE(comes_true([&] { return counters_of(nodes[1])[Drop::other_vlan] == 1; }));
}

}  // namespace
}  // namespace triplane::test
