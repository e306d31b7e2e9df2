// An app that breaks the rules is refused or detached, and nobody else notices.
#include <fcntl.h>
#include <gtest/gtest.h>
#include <sys/socket.h>

#include <random>

#include "tests/control/client/nodes.hpp"
#include "tests/control/client/raw_app.hpp"
#include "tests/end_to_end/support/daemon.hpp"

namespace triplane::test {
namespace {

struct HostileApp : testing::Test {
  void SetUp() override {
    SKIP_IF_REFUSED(enter_private_network());
    lay_cable();
    const DaemonSetup setup{2, false,
                            "[control]\nmax_apps = 8\n[appletalk]\nenabled = false\n[vines]\nenabled = false\n"};
    daemon.emplace(kLeft, setup);
    server.emplace(daemon->socket());
    client.emplace(daemon->socket());
    server->listen(TP_SPX, kEcho.socket);
    ends = open_connection(*client, *server, kEcho);
  }

  void TearDown() override {
    if (IsSkipped()) return;
    client->send(ends.client, "unharmed");
    EXPECT_EQ(server->expect(TP_EVENT_DATA, ends.server).text, "unharmed");
    EXPECT_EQ(daemon->process().stop(), 0) << daemon->process().log();
  }

  void expect_detached(const std::string& offence, const std::function<void(RawApp&)>& misbehave) {
    RawApp app(daemon->socket());
    const std::size_t logged = daemon->process().log().size();
    misbehave(app);
    app.ring_doorbells();
    EXPECT_TRUE(comes_true([&] { return !app.attached(); })) << offence;
    EXPECT_NE(daemon->process().log().find(offence, logged), std::string::npos) << daemon->process().log();
  }

  static constexpr tp_address kEcho{.socket = 0x8060, .protocol = TP_SPX};
  std::optional<RunningDaemon> daemon;
  std::optional<TestApp> server;
  std::optional<TestApp> client;
  Ends ends{};
};

TEST_F(HostileApp, ThatWritesRubbishOverItsRegionIsDetached) {
  for (unsigned seed = 0; seed < 5; ++seed) {
    expect_detached("detached", [&](RawApp& app) {
      app.post(0, {.op = Op::connect, .protocol = Protocol::spx}, {.socket = kEcho.socket});
      tp_accept(*server, server->expect(TP_EVENT_REQUEST).handle, nullptr);
      // It is told where its connection is, and then that it is open.
      ASSERT_TRUE(comes_true([&] { return app.queue_pairs[0].events.available() == 3; }));
      std::mt19937_64 random(seed);
      for (std::size_t at = 0; at < app.region.bytes().size(); at += 8) store_raw(app.region.data() + at, random());
    });
    server->expect(TP_EVENT_CLOSED);
  }
}

TEST_F(HostileApp, ThatSendsABadDescriptorIsDetached) {
  const auto post = [](Command command, CommandTail tail = {}, Options options = {}) {
    return [=](RawApp& app) { app.post(1, command, tail, options); };
  };
  const auto send = [](Slot slot, std::uint16_t size) {
    return Command{.op = Op::send, .protocol = Protocol::spx, .value = static_cast<std::uint32_t>(slot), .size = size};
  };
  expect_detached("buffer that it did not hold", post(send(Slot{QueuePairLayout(kLeastBuffers).send.total()}, 1)));
  expect_detached("buffer that it did not hold", post(send(Slot{0xffff'ffff}, 1)));
  expect_detached("buffer that it did not hold", post(send(Slot{}, 129)));
  expect_detached("malformed command", post({.op = Op::send, .protocol = Protocol{99}}));
  expect_detached("command to a port", post({.op = Op::close, .protocol = Protocol::ipx}));
  expect_detached("invalid address", post({.op = Op::connect, .protocol = Protocol::adsp}, {.node = 999, .socket = 1}));
  expect_detached("out of range",
                  post({.op = Op::connect, .protocol = Protocol::spx}, {.socket = 1}, {.packet_size = 9000}));
  expect_detached("malformed command", [](RawApp& app) {
    app.queue_pairs[0].commands.claim() = {.op = Op::connect, .protocol = Protocol::spx};
    app.queue_pairs[0].publish();
  });
  expect_detached("released a buffer", [](RawApp& app) {
    app.queue_pairs[0].releases.claim() = Slot{};
    app.queue_pairs[0].publish();
  });
  expect_detached("overran a ring", [](RawApp& app) { app.queue_pairs[0].header().commands.cursors.written = 9000; });
}

TEST_F(HostileApp, ThatNeverReadsItsEventsIsDetachedBeforeTheyPileUp) {
  expect_detached("reads no answers", [](RawApp& app) {
    for (int i = 0; i < 10'000; ++i) {
      if (!comes_true([&] { return app.queue_pairs[0].commands.has_room() || !app.attached(); })) FAIL();
      app.post(0, {.op = Op::send, .protocol = Protocol::spx});
    }
  });
}

TEST_F(HostileApp, ThatNamesAnotherAppsConnectionIsRefused) {
  RawApp app(daemon->socket());
  const tp_info victim = client->status(ends.client);
  client::QueuePair& queue_pair = app.queue_pairs[victim.worker];
  const std::uint32_t place = victim.local_id - Steering{2}.ids_of(victim.worker).first;
  for (std::uint16_t generation = 0; generation < 4; ++generation) {
    const auto name = [&](Op op) {
      return Command{.op = op, .protocol = Protocol::spx, .target = place, .generation = generation};
    };
    for (const Op op : {Op::abort, Op::close, Op::send}) app.post(victim.worker, name(op));
    ASSERT_TRUE(comes_true([&] { return queue_pair.events.available() != 0; }));
    EXPECT_EQ(queue_pair.events.take().status, Status::bad_handle);
    const Request status{.call = Call::status,
                         .number = place,
                         .worker = victim.worker,
                         .generation = generation,
                         .address = {.protocol = Protocol::spx}};
    EXPECT_EQ(app.channel.call(status).error(), Status::bad_handle);
  }
}

TEST_F(HostileApp, CannotResizeItsRegionOrBlockTheDaemonThroughItsDescriptors) {
  RawApp app(daemon->socket());
  EXPECT_EQ(ftruncate(app.descriptors[0].get(), 0), -1);
  EXPECT_EQ(fallocate(app.descriptors[0].get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, 1 << 30), 0);
  fcntl(app.queue_pairs[0].doorbell.get(), F_SETFL, 0);
  // Asks for a wake-up each time and never reads one, until the socket is full.
  for (int i = 0; i < 1'000; ++i) {
    app.queue_pairs[0].header().app_asleep.announce();
    app.post(0, {.op = Op::send, .protocol = Protocol::spx});
    app.ring_doorbells();
    while (app.queue_pairs[0].events.available() == 0) ASSERT_TRUE(app.attached());
    app.queue_pairs[0].events.skip();
  }
}

TEST_F(HostileApp, ThatSendsBadControlMessagesIsRefused) {
  for (const std::size_t size : {std::size_t{1}, sizeof(Request) - 1, sizeof(Request), std::size_t{100'000}}) {
    const Descriptor socket = connect_unix(daemon->socket());
    const std::vector<std::byte> rubbish(size, std::byte{0x5a});
    ASSERT_EQ(send_packet(socket.get(), rubbish, std::array{STDIN_FILENO}), static_cast<ssize_t>(size));
    Reply reply;
    ASSERT_TRUE(
        comes_true([&] { return receive_packet(socket.get(), std::as_writable_bytes(std::span(&reply, 1))) > 0; }));
    EXPECT_EQ(reply.status, Status::version);
  }
  EXPECT_EQ(ControlChannel::open(daemon->socket())->call({.call = Call::listen}).error(), Status::invalid);
  RawApp app(daemon->socket());
  EXPECT_EQ(app.channel.call({.call = Call{77}}).error(), Status::unsupported);
  EXPECT_EQ(app.channel.call({.call = Call::attach}).error(), Status::invalid);
  EXPECT_EQ(app.channel.call({.call = Call::status, .worker = 2}).error(), Status::invalid);
  EXPECT_EQ(
      app.channel.call({.call = Call::listen, .number = kMaxEndpoints, .address = {.protocol = Protocol::spx}}).error(),
      Status::invalid);
  EXPECT_EQ(app.channel.call({.call = Call::advertise, .number = 3}).error(), Status::bad_handle);
}

TEST_F(HostileApp, ThatAsksForTooMuchIsRefusedAtOnce) {
  const std::string socket = daemon->socket();
  tp_attach_options options{.size = sizeof options, .socket_path = socket.c_str(), .buffers = kMostBuffers + 1};
  tp_app* refused = nullptr;
  EXPECT_EQ(tp_attach(&options, &refused), TP_E_LIMIT);
  options.buffers = 0;
  std::deque<TestApp> apps;
  for (int i = 2; i < 8; ++i) apps.emplace_back(socket);
  EXPECT_EQ(tp_attach(&options, &refused), TP_E_LIMIT);

  for (std::uint32_t i = 0; i < kMaxEndpoints; ++i) apps[0].listen(TP_SPX, 0);
  const tp_address dynamic{.protocol = TP_SPX};
  tp_handle handle = 0;
  EXPECT_EQ(tp_listen(apps[0], &dynamic, nullptr, &handle), TP_E_LIMIT);
}

}  // namespace
}  // namespace triplane::test
