// A daemon's port on a Linux interface that goes, returns and changes.
#include <gmock/gmock.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <csignal>
#include <nlohmann/json.hpp>

#include "mempool/descriptor.hpp"
#include "tests/control/client/nodes.hpp"
#include "tests/end_to_end/support/daemon.hpp"

namespace triplane::test {
namespace {

using nlohmann::json;
using testing::HasSubstr;
using testing::Not;

class PortLife : public testing::Test {
 protected:
  void SetUp() override {
    SKIP_IF_REFUSED(enter_private_network());
    lay_cable();
  }

  // A daemon with no network that takes time to join.
  std::unique_ptr<Process> start(const std::string& config, Words prefix = {}, const std::string& name = "a") {
    const std::string file = scratch.write(
        name + ".toml", "appletalk.enabled = false\nvines.enabled = false\nipx.network = 'cafe'\n" + config);
    std::ranges::move(triplane({"run", "-c", file, "--socket", scratch.path(name)}), std::back_inserter(prefix));
    auto daemon = std::make_unique<Process>(prefix);
    daemon->wait_for_log("ready on");
    return daemon;
  }

  json ask(const std::string& report, const std::string& name = "a") {
    return json::parse(run(triplane({report, "--json", "--socket", scratch.path(name)})));
  }

  static json ask(RunningDaemon& daemon, const std::string& report) {
    return json::parse(run(daemon.command({report, "--json"})));
  }

  Scratch scratch;
};

// A connection of each kind, from the right node to the left.
struct Connections {
  Connections(RunningDaemon& left, RunningDaemon& right, unsigned each = 1)
      : server(left.socket()), client(right.socket()) {
    for (const int protocol : {TP_SPX, TP_ADSP, TP_SPP}) {
      server.listen(protocol, 200);
      for (unsigned i = 0; i < each; ++i) all.push_back(open_connection(client, server, server.address(protocol, 200)));
    }
  }

  void exchange(const Ends& ends) {
    server.send(ends.server, "there");
    EXPECT_EQ(client.expect(TP_EVENT_DATA, ends.client).text, "there");
    client.send(ends.client, "and back");
    EXPECT_EQ(server.expect(TP_EVENT_DATA, ends.server).text, "and back");
  }

  void exchange_on_all() {
    for (const Ends& ends : all) exchange(ends);
  }

  TestApp server;
  TestApp client;
  std::vector<Ends> all;
};

TEST_F(PortLife, ConnectionsOutliveANewInterfaceAndThenANewAddress) {
  RunningDaemon left(kLeft);
  RunningDaemon right(kRight, {.workers = 1});
  Connections connections(left, right);

  run({"ip", "link", "delete", kLeft});
  left.process().wait_for_log("left is gone");
  EXPECT_EQ(ask(left, "status")["port"]["link_up"], false);
  lay_cable();
  connections.exchange_on_all();
  EXPECT_EQ(ask(left, "stats")["port_reopenings"], 1);

  run({"ip", "link", "set", kLeft, "address", "02:00:00:00:00:33", "mtu", "1400"});
  left.process().wait_for_log("the MTU is now 1400");
  left.process().wait_for_log("ipx address 0000cafe.020000000033");
  // An IPX node is its MAC address, so only that connection is lost.
  connections.exchange(connections.all[1]);
  connections.exchange(connections.all[2]);
  connections.exchange(
      open_connection(connections.client, connections.server, connections.server.address(TP_SPX, 200)));
}

TEST_F(PortLife, TheKernelSteersEachConnectionToItsWorker) {
  RunningDaemon left(kLeft);
  RunningDaemon right(kRight);
  Connections connections(left, right, 8);
  connections.exchange_on_all();
  const auto handed_off = [&] {
    return ask(left, "stats")["frames_handed_off"].get<int>() + ask(right, "stats")["frames_handed_off"].get<int>();
  };
  const int before = handed_off();
  for (int round = 0; round < 5; ++round) connections.exchange_on_all();
  EXPECT_EQ(handed_off(), before);
  EXPECT_EQ(ask(left, "status")["port"]["spread_by"], "connection");
}

TEST_F(PortLife, AnInterfaceThatIsDownAtTheStartIsOpenedLater) {
  run({"ip", "link", "set", kLeft, "down"});
  const auto daemon = start("port.interface = 'left'");
  run({"ip", "link", "set", kLeft, "up"});
  daemon->wait_for_log("the link is up");
  EXPECT_EQ(ask("status")["port"]["receive_queues"], 1);
}

TEST_F(PortLife, IpStaysOutOfTheRingAndWhatOverflowsIsCounted) {
  const auto daemon = start("port.interface = 'left'");
  const Descriptor peer(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0));
  const sockaddr_ll cable{.sll_family = AF_PACKET, .sll_ifindex = static_cast<int>(if_nametoindex(kRight))};
  const auto flood = [&](std::uint8_t high, std::uint8_t low) {
    const std::array<std::uint8_t, 60> frame{2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2, high, low};
    for (int i = 0; i < 3000; ++i) {
      ASSERT_EQ(
          sendto(peer.get(), frame.data(), frame.size(), 0, reinterpret_cast<const sockaddr*>(&cable), sizeof cable),
          60);
    }
  };
  daemon->signal(SIGSTOP);
  siginfo_t stopped{};
  waitid(P_PID, static_cast<id_t>(daemon->id()), &stopped, WSTOPPED);
  flood(0x08, 0x00);
  flood(0x81, 0x37);
  daemon->signal(SIGCONT);
  json stats;
  EXPECT_TRUE(eventually([&] {
    stats = ask("stats");
    return stats["frames_received"].get<int>() + stats["nic_errors"]["missed"].get<int>() >= 3000;
  }));
  EXPECT_EQ(stats["drops"]["other_protocol"], 0);
  EXPECT_GT(stats["nic_errors"]["missed"], 0);
}

TEST_F(PortLife, TheOperatorsPromiscuousFlagStays) {
  run({"ip", "link", "set", kLeft, "promisc", "on"});
  EXPECT_EQ(start("port.interface = 'left'")->stop(), 0);
  EXPECT_THAT(run({"ip", "link", "show", kLeft}), HasSubstr("PROMISC"));
}

TEST_F(PortLife, ASecondDaemonOnOneInterfaceIsWarned) {
  const auto first = start("port.interface = 'left'");
  EXPECT_THAT(first->log(), Not(HasSubstr("another daemon")));
  EXPECT_THAT(run(triplane({"check", "--interface", kLeft, "--socket", scratch.path("b")})),
              HasSubstr("another daemon"));
  EXPECT_THAT(start("port.interface = 'left'", {}, "b")->log(), HasSubstr("warning: another daemon is using left"));
}

TEST_F(PortLife, TheRingsShrinkToTheLimitOnLockedMemory) {
  const auto daemon =
      start("port.interface = 'left'", {"prlimit", "--memlock=1100000", "setpriv", "--bounding-set=-ipc_lock"});
  EXPECT_EQ(ask("status")["port"]["link_up"], true);
}

TEST_F(PortLife, ATapKeepsItsAddressAndIsMadeAgain) {
  if (access("/dev/net/tun", W_OK) != 0) GTEST_SKIP() << "this user may not make a tap";
  const std::string tap = "port = {interface = 'tap0', driver = 'tap'";
  auto daemon = start(tap + "}");
  const json address = ask("status")["port"]["mac"];
  run({"ip", "link", "delete", "tap0"});
  daemon->wait_for_log("tap0 is open again");
  EXPECT_EQ(daemon->stop(), 0);
  daemon = start(tap + "}");
  EXPECT_EQ(ask("status")["port"]["mac"], address);
  EXPECT_EQ(daemon->stop(), 0);
  daemon = start(tap + ", mac = '02-00-00-00-00-AB'}");
  EXPECT_EQ(ask("status")["port"]["mac"], "02:00:00:00:00:ab");
}

TEST_F(PortLife, AMemifClientWaitsForItsServer) {
  const std::string memif = "port.vdev = 'net_memif0,socket-abstract=no,socket=" + scratch.path("memif");
  const auto client = start(memif + ",role=client'");
  const auto server = start(memif + ",role=server'", {}, "b");
  client->wait_for_log("the link is up");
  EXPECT_TRUE(eventually([&] { return ask("status", "b")["port"]["link_up"] == true; }));
}

}  // namespace
}  // namespace triplane::test
