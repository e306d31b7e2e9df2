// Calls that come early, from the wrong process or past a limit, and look-ups that do not block.
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <poll.h>
#include <sys/wait.h>

#include <triplane/triplane.hpp>

#include "tests/control/client/nodes.hpp"

namespace triplane::test {
namespace {

using testing::HasSubstr;

struct Calls : testing::TestWithParam<int> {
  std::string read_to_the_end() {
    const tp_handle called = server.expect(TP_EVENT_REQUEST).handle;
    tp_accept(server, called, nullptr);
    EXPECT_EQ(server.expect(TP_EVENT_CLOSED, called).error, TP_E_PEER_CLOSED);
    std::string text;
    for (const Seen& seen : server.poll()) text += seen.text;
    return text;
  }

  // The exit status of a child that runs `body`.
  static int in_a_child(const std::function<int()>& body) {
    const pid_t child = fork();
    if (child == 0) _exit(body());
    int status = 0;
    waitpid(child, &status, 0);
    return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
  }

  NodePair nodes{with_workers(2), with_workers(2)};
  TestApp client{nodes[0]};
  TestApp server{nodes[1]};
  tp_handle listener = server.listen(GetParam(), 200);
  tp_address address = server.address(GetParam(), 200);
};

INSTANTIATE_TEST_SUITE_P(Transports, Calls, testing::Values(TP_SPX, TP_ADSP, TP_SPP),
                         [](const auto& each) { return std::string(kProtocols[each.param - 1].name); });

TEST_P(Calls, QueueASendStraightAfterConnectOrAccept) {
  const tp_handle calling = client.connect(address);
  client.send(calling, "request", {.tag = 5});
  const tp_handle called = server.expect(TP_EVENT_REQUEST).handle;
  ASSERT_EQ(tp_accept(server, called, nullptr), TP_OK);
  server.send(called, "banner");
  server.expect(TP_EVENT_CONNECTED);
  EXPECT_EQ(client.expect(TP_EVENT_DATA).text, "banner");
  EXPECT_EQ(server.expect(TP_EVENT_DATA).text, "request");
  const Seen sent = client.expect(TP_EVENT_SENT);
  EXPECT_EQ(std::tuple(sent.error, sent.tag), std::tuple(TP_OK, 5U));
}

TEST_P(Calls, DeliverEarlySendsAheadOfACloseAndADetach) {
  const tp_handle calling = client.connect(address);
  const tp_message wanted{.size = sizeof wanted, .length = 4};
  void* room = nullptr;
  ASSERT_EQ(tp_reserve(client, calling, &wanted, &room), TP_OK);
  client.send(calling, {static_cast<const char*>(std::memcpy(room, "one ", 4)), 4});
  client.send(calling, "two");
  ASSERT_EQ(tp_close(client, calling), TP_OK);
  EXPECT_EQ(client.try_send(calling, "late"), TP_E_BAD_HANDLE);
  const std::jthread leaving([this] { client.detach(); });
  EXPECT_EQ(read_to_the_end(), "one two");
}

TEST_P(Calls, ReportEarlySendsThatNeverLeft) {
  const tp_handle calling = client.connect(address, {.send_buffer = 100});
  client.send(calling, std::string(80, 'x'), {.tag = 9});
  EXPECT_EQ(client.try_send(calling, std::string(80, 'y')), TP_E_AGAIN);
  server.expect(TP_EVENT_REQUEST);
  tp_abort(client, calling);
  EXPECT_EQ(client.expect(TP_EVENT_CLOSED).length, 80U);
  const Seen sent = client.expect(TP_EVENT_SENT);
  EXPECT_EQ(std::tuple(sent.error, sent.tag), std::tuple(TP_E_ABORTED, 9U));
}

TEST_P(Calls, MakeTheDescriptorReadableWithoutAFirstPoll) {
  pollfd before{tp_descriptor(server), POLLIN, 0};
  const tp_handle calling = client.connect(address);
  ASSERT_EQ(::poll(&before, 1, 60'000), 1);
  tp_accept(server, server.expect(TP_EVENT_REQUEST).handle, nullptr);
  server.expect(TP_EVENT_CONNECTED);
  pollfd after{tp_descriptor(client), POLLIN, 0};
  ASSERT_EQ(::poll(&after, 1, 60'000), 1);
  client.expect(TP_EVENT_CONNECTED, calling);
}

using NamedCalls = Calls;
INSTANTIATE_TEST_SUITE_P(Spx, NamedCalls, testing::Values(TP_SPX));

TEST_P(NamedCalls, LeaveAnAttachmentToTheFirstProcessThatUsesIt) {
  const Ends ends = open_connection(client, server, address);
  EXPECT_EQ(in_a_child([&] {
              tp_close(server, listener);
              tp_detach(server);
              return 0;
            }),
            0);
  open_connection(client, server, address);

  EXPECT_EQ(in_a_child([&] { return -client.try_send(ends.client, "from the child"); }), 0);
  EXPECT_EQ(server.expect(TP_EVENT_DATA).text, "from the child");
  tp_event event;
  EXPECT_EQ(tp_poll(client, &event, sizeof event, 1, 0), TP_E_FORKED);
  EXPECT_EQ(client.try_send(ends.client, "from the parent"), TP_E_FORKED);
}

TEST_P(NamedCalls, FindNamesThroughEvents) {
  const tp_name name{sizeof name, "PAYROLL", "004b", nullptr};
  ASSERT_EQ(tp_advertise(server, listener, &name), TP_OK);
  tp_handle missing = 0;
  tp_handle present = 0;
  tp_handle numeric = 0;
  ASSERT_EQ(tp_resolve_start(client, "spx:NOBODY@004b", 100, &missing), TP_OK);
  ASSERT_EQ(tp_resolve_start(client, "spx:PAYROLL@004b", 60'000, &present), TP_OK);
  ASSERT_EQ(tp_resolve_start(client, "spx:8060", 0, &numeric), TP_OK);
  EXPECT_EQ(client.expect(TP_EVENT_FOUND, present).peer.socket, 200);
  EXPECT_EQ(client.expect(TP_EVENT_FOUND, numeric).peer.socket, 0x8060);
  EXPECT_EQ(client.expect(TP_EVENT_CLOSED, present).error, TP_OK);
  EXPECT_EQ(client.expect(TP_EVENT_CLOSED, missing).error, TP_E_NOT_FOUND);

  const std::string socket = nodes[0].socket_path();
  tp::App app{{.socket_path = socket.c_str()}};
  const tp::Handle all = app.start_lookup(TP_SPX, {"*", "004b"}, tp::kForever);
  EXPECT_EQ(tp::service(app.poll().front()).name.object, "PAYROLL");
  app.close(all);
  EXPECT_EQ(app.poll().back().kind, TP_EVENT_CLOSED);
}

TEST_P(NamedCalls, SayWhichLimitWasReachedAndWhichReleaseRuns) {
  const std::string socket = nodes[0].socket_path();
  const tp_attach_options greedy{.size = sizeof greedy, .socket_path = socket.c_str(), .buffers = 1U << 30};
  tp_app* app = nullptr;
  ASSERT_EQ(tp_attach(&greedy, &app), TP_E_LIMIT);
  EXPECT_THAT(tp_strerror(TP_E_LIMIT), HasSubstr("control.max_app_buffers"));
  EXPECT_STREQ(tp_version(), TRIPLANE_VERSION);
}

}  // namespace
}  // namespace triplane::test
