// What an app sees of a connection, on each transport, between two nodes of three workers.
#include <gtest/gtest.h>
#include <sys/epoll.h>

#include <set>

#include "mempool/descriptor.hpp"
#include "tests/control/client/nodes.hpp"

namespace triplane::test {
namespace {

constexpr std::uint16_t kSocket = 200;

struct Connections : testing::TestWithParam<int> {
  Ends open(const tp_options& options = {}) { return open_connection(client, server, address, options); }

  NodePair nodes{with_workers(3), with_workers(3)};
  TestApp client{nodes[0]};
  TestApp server{nodes[1]};
  tp_handle listener = server.listen(GetParam(), kSocket);
  tp_address address = server.address(GetParam(), kSocket);
};

INSTANTIATE_TEST_SUITE_P(Transports, Connections, testing::Values(TP_SPX, TP_ADSP, TP_SPP),
                         [](const auto& each) { return std::string(kProtocols[each.param - 1].name); });

TEST_P(Connections, CarryMessagesBothWaysAndCloseInOrder) {
  const Ends ends = open();
  client.send(ends.client, "ping", {.tag = 7, .flags = TP_END_OF_MESSAGE});
  const Seen ping = server.expect(TP_EVENT_DATA, ends.server);
  EXPECT_EQ(ping.text, "ping");
  EXPECT_EQ(ping.flags, TP_END_OF_MESSAGE);
  const Seen sent = client.expect(TP_EVENT_SENT, ends.client);
  EXPECT_EQ(std::tuple(sent.error, sent.tag, sent.length), std::tuple(TP_OK, 7U, 4U));

  server.send(ends.server, "pong");
  EXPECT_EQ(tp_close(server, ends.server), TP_OK);
  EXPECT_EQ(client.expect(TP_EVENT_DATA).text, "pong");
  EXPECT_EQ(client.expect(TP_EVENT_CLOSED, ends.client).error, TP_E_PEER_CLOSED);
  EXPECT_EQ(server.expect(TP_EVENT_CLOSED, ends.server).error, TP_OK);
  EXPECT_EQ(client.try_send(ends.client, "late"), TP_E_BAD_HANDLE);
}

TEST_P(Connections, CutALargeMessageAndMarkOnlyItsEnd) {
  const Ends ends = open();
  std::string message(65535, '\0');
  for (std::size_t i = 0; i < message.size(); ++i) message[i] = static_cast<char>(i * 7 + i / 251);
  client.send(ends.client, message, {.flags = TP_END_OF_MESSAGE});
  std::string arrived;
  for (bool ended = false; !ended;) {
    const Seen piece = server.expect(TP_EVENT_DATA);
    arrived += piece.text;
    ended = (piece.flags & TP_END_OF_MESSAGE) != 0;
  }
  EXPECT_EQ(arrived, message);
  EXPECT_EQ(client.try_send(ends.client, message + "x"), TP_E_TOO_BIG);
}

TEST_P(Connections, ShowBothEndsInTheirStatus) {
  const Ends ends = open();
  client.send(ends.client, "12345");
  client.expect(TP_EVENT_SENT);
  const tp_info ours = client.status(ends.client);
  const tp_info theirs = server.status(ends.server);
  EXPECT_EQ(ours.state, TP_STATE_OPEN);
  EXPECT_EQ(std::tuple(ours.local_id, ours.remote_id), std::tuple(theirs.remote_id, theirs.local_id));
  EXPECT_EQ(std::tuple(ours.remote.node, ours.remote.socket), std::tuple(address.node, kSocket));
  EXPECT_EQ(theirs.remote.socket, ours.local.socket);
  EXPECT_EQ(std::tuple(ours.bytes_acknowledged, theirs.bytes_received), std::tuple(5U, 5U));
}

TEST_P(Connections, ThatAreRefusedNeverOpen) {
  const tp_handle calling = client.connect(address, {.retries = 3, .retry_interval_ms = 200});
  const Seen request = server.expect(TP_EVENT_REQUEST);
  EXPECT_EQ(request.listener, listener);
  EXPECT_EQ(request.peer.node, client.address(GetParam(), 0).node);
  EXPECT_EQ(tp_refuse(server, request.handle), TP_OK);
  server.expect(TP_EVENT_CLOSED, request.handle);
  // SPX has no way to say no, so its caller's retries would be new requests.
  if (GetParam() == TP_SPX) tp_close(server, listener);
  EXPECT_EQ(client.expect(TP_EVENT_CLOSED, calling).error, GetParam() == TP_SPX ? TP_E_TIMED_OUT : TP_E_REFUSED);
}

TEST_P(Connections, StallOnlyThemselvesAndResumeWhole) {
  const Ends stalled = open();
  const Ends other = open();
  server.releases = false;
  constexpr int kMessages = 400;
  for (int i = 0; i < kMessages; ++i) client.send(stalled.client, std::string(572, static_cast<char>(i)));
  ASSERT_TRUE(comes_true([&] { return client.status(stalled.client).send_window == 0; }));

  client.send(other.client, "still moving");
  EXPECT_EQ(server.expect(TP_EVENT_DATA, other.server).text, "still moving");
  for (std::size_t at = 0; at < kMessages * 572UL;) {
    const Seen piece = server.expect(TP_EVENT_DATA, stalled.server);
    for (const char byte : piece.text) ASSERT_EQ(byte, static_cast<char>(at++ / 572));
    ASSERT_EQ(tp_release(server, &piece.buffer, 1), TP_OK);
  }
}

// With one worker, all of them share one set of buffers at each end.
TEST_P(Connections, ThatStallInTheirThousandsLeaveAFreshOneItsSendBufferAndAWindow) {
  constexpr std::size_t kStalled = 10'000;
  constexpr std::uint16_t kSockets = 100;  // ADSP has 127 connections to each.
  NodePair pair{with_workers(1), with_workers(1)};
  TestApp sender{pair[0]};
  TestApp reader{pair[1]};
  for (std::uint16_t socket = 100; socket <= 100 + kSockets; ++socket) reader.listen(GetParam(), socket);
  tp_address to = reader.address(GetParam(), 0);
  std::vector<tp_handle> stalled;
  while (stalled.size() < kStalled) {
    for (to.socket = 101; to.socket <= 100 + kSockets; ++to.socket) stalled.push_back(sender.connect(to));
    for (int i = 0; i < kSockets; ++i) {
      const tp_options narrow{.size = sizeof narrow, .receive_window = 4};
      ASSERT_EQ(tp_accept(reader, reader.expect(TP_EVENT_REQUEST).handle, &narrow), TP_OK);
    }
    for (int i = 0; i < kSockets; ++i) sender.expect(TP_EVENT_CONNECTED), reader.expect(TP_EVENT_CONNECTED);
  }
  reader.releases = false;
  for (const tp_handle connection : stalled) {
    // Room that is never written costs no memory.
    tp_message message{.size = sizeof message, .length = 65535};
    for (void* room = nullptr; tp_reserve(sender, connection, &message, &room) == TP_OK;) {
      message.data = room;
      ASSERT_EQ(tp_send(sender, connection, &message), TP_OK);
    }
  }
  std::set<tp_handle> holding;
  while (holding.size() < kStalled) holding.insert(reader.expect(TP_EVENT_DATA).handle);

  to.socket = 100;
  const Ends fresh = open_connection(sender, reader, to);
  const std::string message(65535, 'x');
  for (int i = 0; i < 4; ++i) sender.send(fresh.client, message);
  std::size_t bytes = 0;
  EXPECT_TRUE(comes_true([&] {
    for (const Seen& seen : std::exchange(reader.poll(), {})) {
      if (seen.kind != TP_EVENT_DATA || seen.handle != fresh.server) continue;
      bytes += seen.length;
      tp_release(reader, &seen.buffer, 1);
    }
    return bytes == 4 * message.size();
  }));
  EXPECT_TRUE(comes_true([&] { return sender.status(fresh.client).send_window >= 4; }));
}

TEST_P(Connections, ReportWhatWasNeverAcknowledgedWhenAborted) {
  const Ends ends = open({.send_buffer = 100'000});
  server.releases = false;
  std::size_t queued = 0;
  const auto fill = [&] {
    client.poll();
    while (client.try_send(ends.client, std::string(1000, 'x')) == TP_OK) queued += 1000;
    return client.status(ends.client).send_window == 0;
  };
  ASSERT_TRUE(comes_true(fill));
  const std::size_t acknowledged = client.status(ends.client).bytes_acknowledged;
  const std::size_t received = server.status(ends.server).bytes_received;
  EXPECT_EQ(tp_abort(client, ends.client), TP_OK);
  const Seen closed = client.expect(TP_EVENT_CLOSED);
  EXPECT_EQ(closed.error, TP_E_ABORTED);
  EXPECT_GT(closed.length, 0U);
  EXPECT_LE(closed.length, queued - acknowledged);
  EXPECT_GE(closed.length, queued - received);
}

TEST_P(Connections, ThatWereClosedFinishAfterTheirAppHasGone) {
  const Ends ends = open();
  const std::string message(60'000, 'z');
  client.send(ends.client, message);
  tp_close(client, ends.client);
  client.detach();
  std::string arrived;
  while (arrived.size() < message.size()) arrived += server.expect(TP_EVENT_DATA).text;
  EXPECT_EQ(server.expect(TP_EVENT_CLOSED).error, TP_E_PEER_CLOSED);
}

TEST_P(Connections, TellThePeerWhenTheirAppOrDaemonGoes) {
  const Ends first = open();
  client.detach();
  server.expect(TP_EVENT_CLOSED, first.server);

  TestApp another(nodes[0]);
  const Ends second = open_connection(another, server, address);
  nodes[0].stop();
  server.expect(TP_EVENT_CLOSED, second.server);
  tp_event event;
  int result = 0;
  while ((result = tp_poll(another, &event, sizeof event, 1, -1)) > 0) continue;
  EXPECT_EQ(result, TP_E_DAEMON_GONE);
}

TEST_P(Connections, JoinTwoAppsOnOneNode) {
  TestApp neighbour(nodes[1]);
  const Ends ends = open_connection(neighbour, server, {.socket = kSocket, .protocol = address.protocol});
  neighbour.send(ends.client, "next door");
  EXPECT_EQ(server.expect(TP_EVENT_DATA, ends.server).text, "next door");
}

TEST_P(Connections, SendFromReservedRoomInABatch) {
  const Ends ends = open();
  tp_batch(client);
  const tp_message wanted{.size = sizeof wanted, .length = 100};
  void* room = nullptr;
  ASSERT_EQ(tp_reserve(client, ends.client, &wanted, &room), TP_OK);
  std::memcpy(room, "in place", 8);
  client.send(ends.client, {static_cast<const char*>(room), 8});
  tp_flush(client);
  EXPECT_EQ(server.expect(TP_EVENT_DATA).text, "in place");
}

TEST_P(Connections, WakeAnAppThroughEpoll) {
  const Ends ends = open();
  const Descriptor set(epoll_create1(0));
  epoll_event ready{.events = EPOLLIN | EPOLLET};
  ASSERT_EQ(epoll_ctl(set.get(), EPOLL_CTL_ADD, tp_descriptor(server), &ready), 0);
  for (int round = 0; round < 50; ++round) {
    ASSERT_TRUE(server.poll().empty());
    client.send(ends.client, "wake");
    while (server.poll().empty()) ASSERT_EQ(epoll_wait(set.get(), &ready, 1, 60'000), 1);
    server.expect(TP_EVENT_DATA);
    client.expect(TP_EVENT_SENT);
  }
}

TEST_P(Connections, GoToTheThreadThatIsAtHomeOnTheirWorker) {
  std::deque<TestApp> threads;
  for (std::uint32_t worker = 0; worker < 3; ++worker) {
    threads.emplace_back(nodes[1], tp_attach_options{.flags = TP_ATTACH_ONE_WORKER, .worker = worker})
        .listen(GetParam(), 201);
  }
  constexpr std::size_t kCalls = 60;
  for (std::size_t i = 0; i < kCalls; ++i) client.connect(server.address(GetParam(), 201));
  ASSERT_TRUE(comes_true([&] {
    client.poll();
    return threads[0].poll().size() + threads[1].poll().size() + threads[2].poll().size() >= kCalls;
  }));
  for (std::uint32_t worker = 0; worker < 3; ++worker) {
    EXPECT_FALSE(threads[worker].poll().empty());
    for (const Seen& request : threads[worker].poll()) EXPECT_EQ(threads[worker].status(request.handle).worker, worker);
  }
}

}  // namespace
}  // namespace triplane::test
