// Apps and daemons that are killed, stopped or interrupted.
#include <gtest/gtest.h>

#include <csignal>
#include <map>

#include "protocols/common/time.hpp"
#include "tests/control/client/nodes.hpp"
#include "tests/end_to_end/footprint.hpp"

namespace triplane::test {
namespace {

struct ProcessFaults : testing::Test {
  void SetUp() override {
    SKIP_IF_REFUSED(enter_private_network());
    lay_cable();
  }

  // Two daemons, with a connection between them that has no part in what goes wrong.
  void start(unsigned workers) {
    left.emplace(kLeft, DaemonSetup{workers});
    right.emplace(kRight, DaemonSetup{workers});
    bystander.emplace(left->socket());
    peer.emplace(right->socket());
    bystanders_peer.emplace(right->socket());
    bystander->listen(TP_SPP, 250);
    ends = open_connection(*bystanders_peer, *bystander, bystander->address(TP_SPP, 250));
  }

  void expect_bystander_unharmed() {
    const std::string text = "message " + std::to_string(++messages);
    bystanders_peer->send(ends.client, text);
    ASSERT_EQ(bystander->expect(TP_EVENT_DATA).text, text);
    ASSERT_EQ(bystanders_peer->expect(TP_EVENT_SENT).error, TP_OK);
  }

  std::uint32_t sessions(int protocol) {
    tp_node_info info{.size = sizeof info};
    EXPECT_EQ(tp_node_status(*bystander, protocol, &info), TP_OK);
    return info.sessions;
  }

  std::optional<RunningDaemon> left, right;
  std::optional<TestApp> bystander, bystanders_peer, peer;
  Ends ends{};
  unsigned messages = 0;
};

TEST_F(ProcessFaults, AnAppKilledInMidTransferLeavesNothingBehind) {
  start(2);
  const auto descriptors = descriptors_of(*left);
  const std::size_t mapped = mapped_by(*left);
  const std::array<std::pair<const char*, int>, 3> services{
      {{"spx:c8", TP_SPX}, {"adsp:200", TP_ADSP}, {"spp:c8", TP_SPP}}};

  for (int round = 0; round < 200; ++round) {
    const auto [name, protocol] = services[round % services.size()];
    const auto victim = left->serve({"listen", name, "--echo"});
    const tp_handle connection = peer->connect(bystander->address(protocol, 200));
    peer->expect(TP_EVENT_CONNECTED, connection);
    for (int i = 0; i < 4; ++i) peer->send(connection, std::string(60'000, 'x'));
    peer->expect(TP_EVENT_DATA, connection);
    victim->signal(SIGKILL);
    victim->wait();
    const int end = peer->expect(TP_EVENT_CLOSED, connection).error;
    ASSERT_TRUE(end == TP_E_PEER_CLOSED || end == TP_E_PEER_ABORTED) << name << ": " << tp_strerror(end);
    peer->poll().clear();
    expect_bystander_unharmed();
  }

  EXPECT_TRUE(eventually([&] { return sessions(TP_SPX) + sessions(TP_ADSP) + sessions(TP_SPP) == 1; }));
  EXPECT_TRUE(eventually([&] { return descriptors_of(*left) == descriptors; }));
  EXPECT_TRUE(eventually([&] { return mapped_by(*left) < mapped + 1'000; }));
  EXPECT_TRUE(eventually([&] { return holds_no_packet_buffers(*left); }));
}

TEST_F(ProcessFaults, AStoppedAppWithManyConnectionsClosesItsWindowsAndResumesWhole) {
  constexpr std::size_t kConnections = 35'000;
  constexpr std::size_t kAtOnce = 500;
  start(1);
  const auto victim = left->serve({"listen", "spx:8060", "--echo"});
  const tp_address address = bystander->address(TP_SPX, 0x8060);
  std::vector<tp_handle> connections;
  while (connections.size() < kConnections) {
    for (std::size_t i = 0; i < kAtOnce; ++i) connections.push_back(peer->connect(address));
    for (std::size_t i = 0; i < kAtOnce; ++i) peer->expect(TP_EVENT_CONNECTED);
  }

  // Each connection gets one message more than its window takes.
  victim->signal(SIGSTOP);
  std::map<tp_handle, std::pair<unsigned, unsigned>> sent_and_echoed;
  std::size_t total = 0;
  for (std::size_t first = 0; first < kConnections; first += kAtOnce) {
    std::size_t taken = 0;
    for (const tp_handle connection : std::span(connections).subspan(first, kAtOnce)) {
      const unsigned window = peer->status(connection).send_window;
      for (unsigned number = 0; number <= window; ++number) peer->send(connection, std::to_string(number));
      sent_and_echoed[connection] = {window + 1, 0};
      taken += window;
    }
    total += taken + kAtOnce;
    for (; taken != 0; --taken) ASSERT_EQ(peer->expect(TP_EVENT_SENT).error, TP_OK);
    expect_bystander_unharmed();
  }
  for (std::size_t i = 0; i < kConnections; i += 97) ASSERT_EQ(peer->status(connections[i]).send_window, 0U);
  EXPECT_TRUE(peer->poll().empty());

  victim->signal(SIGCONT);
  ASSERT_TRUE(eventually([&] {
    for (bool more = true; more;) {
      const std::deque<Seen> events = std::exchange(peer->poll(), {});
      for (const Seen& event : events) {
        EXPECT_EQ(event.error, TP_OK);
        if (event.kind != TP_EVENT_DATA) continue;
        EXPECT_EQ(event.text, std::to_string(sent_and_echoed[event.handle].second++));
        --total;
      }
      more = !events.empty();
    }
    return total == 0 || HasFailure();
  }));
  for (const auto& [connection, counts] : sent_and_echoed) ASSERT_EQ(counts.first, counts.second);
}

TEST_F(ProcessFaults, AKilledDaemonFailsItsAppsAndRestartsWithNoCleaningUp) {
  const Scratch scratch;
  const Words daemon_command = triplane({"run", "--interface", kLeft, "--socket", scratch.path("socket")});
  Process daemon(daemon_command);
  daemon.wait_for_log("ready");
  Process second(daemon_command);
  EXPECT_EQ(second.wait(), 1);
  EXPECT_NE(second.log().find("another daemon"), std::string::npos) << second.log();

  Process blocked(triplane({"listen", "spx:8060", "--socket", scratch.path("socket")}));
  blocked.wait_for_log("listening");
  TestApp spinning(scratch.path("socket"));
  daemon.signal(SIGKILL);
  daemon.wait();
  EXPECT_EQ(blocked.wait(), 1);
  tp_event event;
  EXPECT_TRUE(eventually([&] { return tp_poll(spinning, &event, sizeof event, 1, 0) == TP_E_DAEMON_GONE; }));

  Process restarted(daemon_command);
  restarted.wait_for_log("ready");
  TestApp(scratch.path("socket")).listen(TP_SPX, 0x8060);
  EXPECT_EQ(restarted.stop(), 0);
  EXPECT_FALSE(std::filesystem::exists(scratch.path("socket")));
}

TEST_F(ProcessFaults, CommandsThatAreInterruptedUnderLoadDisturbNothing) {
  start(2);
  const auto echo = left->serve({"listen", "adsp:200", "--echo"});
  Process load(right->command({"connect", left->address("adsp:200")}), {.input = "/dev/zero", .output = "/dev/null"});
  const auto descriptors = descriptors_of(*left);
  const std::vector<Words> commands{{"status"},
                                    {"sessions", "--json"},
                                    {"stats"},
                                    {"top"},
                                    {"capture", "-w", "/dev/null"},
                                    {"lookup", "adsp:=:=@*"},
                                    {"ping", right->address("adsp:4")},
                                    {"listen", "adsp:201", "--name", "Brief:Life"},
                                    {"connect", "adsp:200", "--wait"},
                                    {"bridge", "spx:9000", "adsp:200"}};
  for (int round = 0; round < 8; ++round) {
    for (const Words& words : commands) {
      Process command(left->command(words));
      // The signal finds it at another point in each round.
      std::this_thread::sleep_for(round * 7ms);
      command.signal(round % 2 == 0 ? SIGKILL : SIGINT);
      const int status = command.wait();
      EXPECT_TRUE(status <= 1 || status == 128 + SIGKILL || status == 128 + SIGINT)
          << words[0] << ": " << command.log();
      expect_bystander_unharmed();
    }
  }
  EXPECT_TRUE(load.running()) << load.log();
  EXPECT_TRUE(eventually([&] { return descriptors_of(*left) == descriptors; }));
}

TEST_F(ProcessFaults, ALinkThatGoesAndComesBackLosesNoConnection) {
  start(2);
  for (const char* interface : {kLeft, kRight}) {
    const std::size_t logged = right->process().log().size();
    run({"ip", "link", "set", interface, "down"});
    ASSERT_TRUE(eventually([&] { return right->process().log().find("link is down", logged) != std::string::npos; }));
    bystanders_peer->send(ends.client, "through the outage");
    run({"ip", "link", "set", interface, "up"});
    EXPECT_EQ(bystander->expect(TP_EVENT_DATA).text, "through the outage");
    EXPECT_EQ(bystanders_peer->expect(TP_EVENT_SENT).error, TP_OK);
  }
}

}  // namespace
}  // namespace triplane::test
