// Files cross between two daemons unchanged, over each transport, also when frames are lost.
#include <fcntl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <csignal>

#include "mempool/descriptor.hpp"
#include "tests/end_to_end/two_nodes.hpp"

namespace triplane::test {
namespace {

using testing::HasSubstr;

constexpr std::size_t kMegabyte = 1'000'000;

std::string large_file() { return noise(test_size(4 * kMegabyte, 100 * kMegabyte)); }

// Loading its program takes the host's root, which a user namespace does not give.
bool have_xdp() {
  const bool root = read_file("/proc/self/uid_map").find("4294967295") != std::string::npos && geteuid() == 0;
  return root && Descriptor(socket(AF_XDP, SOCK_RAW | SOCK_CLOEXEC, 0));
}

class Transfer : public TwoNodes {};

TEST_F(Transfer, SpxWithTheSpecificationsDefaults) {
  expect_crossing(large_file(), {"listen", "spx:8060"}, {"connect", right().address("spx:8060")});
}

TEST_F(Transfer, SpxByNameWithASlidingWindowThroughLoss) {
  SKIP_IF_REFUSED(lose(2));
  expect_crossing(noise(kMegabyte), {"listen", "spx:0", "--name", "PAYROLL@004b"},
                  {"connect", "spx:PAYROLL@4b", "--window", "16", "--packet-size", "1500", "--measured-timers"});
}

TEST_F(BareCable, AFileCrossesOverAfXdp) {
  if (!have_xdp()) GTEST_SKIP() << "af_xdp needs root, and a kernel with XDP sockets";
  RunningDaemon left{kLeft, {.driver = "af_xdp"}};
  RunningDaemon right{kRight, {.driver = "af_xdp"}};
  // Enough for every buffer of the pool to be used.
  const std::string data = noise(30 * kMegabyte);
  const auto listener = right.serve({"listen", "adsp:200"});
  expect_delivery(data, left.command({"connect", right.address("adsp:200")}), *listener);
}

// Left to itself, the driver would have a signal queued for each frame.
TEST_F(BareCable, AFileCrossesOverATapWithNoRoomForSignals) {
  if (!Descriptor(open("/dev/net/tun", O_RDWR | O_CLOEXEC))) GTEST_SKIP() << "a tap needs /dev/net/tun";
  SKIP_IF_REFUSED(enter_private_network());  // The tap and its bridge need the cable's names.
  RunningDaemon left{kLeft, {.driver = "tap"}};
  const auto listener = left.serve({"listen", "spx:8060"});
  const rlimit none{};
  ASSERT_EQ(prlimit(left.process().id(), RLIMIT_SIGPENDING, &none, nullptr), 0);
  SKIP_IF_REFUSED(bridge_tap());
  RunningDaemon right{kRight};
  expect_delivery(noise(kMegabyte), right.command({"connect", listening_address(*listener)}), *listener);
  EXPECT_EQ(left.process().stop(), 0);
}

TEST_F(Transfer, AdspByName) {
  expect_crossing(large_file(), {"listen", "adsp:200", "--name", "Front Desk:Chat"},
                  {"connect", "adsp:Front Desk:Chat@*"});
}

TEST_F(Transfer, AdspByNameWithOneFrameInTwentyLost) {
  SKIP_IF_REFUSED(lose(5));
  const std::string data = noise(test_size(2 * kMegabyte, 100 * kMegabyte));
  // The Close Advice is sent once, so a listener that misses it waits two minutes: only the caller's end is checked.
  const auto listener = right().serve({"listen", "adsp:Back Office:Chat"});
  Process caller{left().command({"connect", "adsp:back office:chat@*"}), {.input = scratch_.write("input", data)}};
  EXPECT_EQ(caller.wait(std::chrono::minutes{10}), 0) << caller.log();
  EXPECT_TRUE(eventually([&] { return listener->output().size() >= data.size(); }));
  EXPECT_TRUE(same_bytes(listener->output(), data));
}

TEST_F(Transfer, Spp) { expect_crossing(large_file(), {"listen", "spp:00fa"}); }

TEST_F(Transfer, Ipc) { expect_crossing(large_file(), {"listen", "ipc:00fb"}); }

TEST_F(Transfer, IpcWithSeveralMessagesInFlight) {
  expect_crossing(large_file(), {"listen", "ipc:00fb"}, {"connect", "--window", "16"});
}

TEST_F(Transfer, IpcWithAWindowSendsRefusedMessagesAgainInOrder) {
  const std::string data = noise(kMegabyte);
  const auto listener = right().serve({"listen", "ipc:0", "--receive-window", "8"});
  listener->signal(SIGSTOP);
  Process caller{left().command({"connect", listening_address(*listener), "--window", "16", "--linger", "0.01"}),
                 {.input = scratch_.write("input", data)}};
  EXPECT_FALSE(eventually([&] { return !caller.running(); }, std::chrono::seconds{1})) << caller.log();
  listener->signal(SIGCONT);
  // On a machine so slow that the first flight is still under way, the gap must be reported.
  if (caller.wait() != 0) {
    EXPECT_THAT(caller.log(), HasSubstr("has a gap"));
    return;
  }
  EXPECT_TRUE(eventually([&] { return listener->output().size() >= data.size(); }));
  EXPECT_TRUE(same_bytes(listener->output(), data));
}

class VinesTransfer : public EachTransport {};
INSTANTIATE_TEST_SUITE_P(, VinesTransfer, testing::Values("spp", "ipc"), transport_name);

TEST_P(VinesTransfer, SurvivesOneFrameInAHundredLost) {
  SKIP_IF_REFUSED(lose(1));
  const std::string data = noise(test_size(kMegabyte / 2, 2 * kMegabyte));
  const auto listener = right().serve({"listen", any_socket()});
  Process caller{left().command({"connect", listening_address(*listener)}), {.input = scratch_.write("input", data)}};
  EXPECT_TRUE(exits_with(0, caller));
  EXPECT_TRUE(eventually([&] { return listener->output().size() >= data.size(); }));
  EXPECT_TRUE(same_bytes(listener->output(), data));
}

class ReliableTransfer : public EachTransport {};
INSTANTIATE_TEST_SUITE_P(, ReliableTransfer, testing::Values("spx", "adsp", "spp", "ipc"), transport_name);

TEST_P(ReliableTransfer, AnEchoComesBackWholeBeforeTheCallerCloses) {
  const std::string data = noise(kMegabyte);
  const auto echo = right().serve({"listen", any_socket(), "--echo"});
  const Words connect = left().command({"connect", listening_address(*echo)});
  const std::string input = scratch_.write("input", data);
  Process first{connect, {.input = input}};
  Process second{connect, {.input = input}};
  for (Process* caller : {&first, &second}) {
    EXPECT_TRUE(exits_with(0, *caller));
    EXPECT_TRUE(same_bytes(caller->output(), data));
  }
  EXPECT_EQ(echo->stop(), 0);
}

// IPC has no window: its messages are refused, and must be sent again in their place.
TEST_P(ReliableTransfer, AReaderThatStallsHoldsTheSenderBackAndLosesNothing) {
  const std::string data = noise(2 * kMegabyte);
  const std::string pipe = scratch_.path("pipe");
  ASSERT_EQ(mkfifo(pipe.c_str(), 0600), 0);
  const Descriptor held_open{open(pipe.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC)};
  const auto listener = right().serve({"listen", any_socket(), "--receive-window", "8"}, {.output = pipe});
  Process caller{left().command({"connect", listening_address(*listener)}), {.input = scratch_.write("input", data)}};
  EXPECT_FALSE(eventually([&] { return !caller.running(); }, std::chrono::seconds{1})) << caller.log();

  EXPECT_TRUE(same_bytes(run({"head", "--bytes", std::to_string(data.size()), pipe}), data));
  EXPECT_TRUE(exits_with(0, caller));
}

TEST_P(ReliableTransfer, TwoAppsOnOneNodeTalk) {
  const auto echo = left().serve({"listen", any_socket(), "--echo"});
  const std::string address = listening_address(*echo);
  Process caller{left().command({"connect", GetParam() + address.substr(address.rfind(':'))}), {.input = ""}};
  caller.feed("hello");
  EXPECT_TRUE(eventually([&] { return caller.output() == "hello"; })) << caller.log();
}

class Datagrams : public EachTransport {};
INSTANTIATE_TEST_SUITE_P(, Datagrams, testing::Values("ipx", "ddp", "ipc-datagram"), transport_name);

TEST_P(Datagrams, AreCutToSizeAndEchoed) {
  const std::string data = noise(5000);
  const auto echo = right().serve({"listen", any_socket(), "--echo"});
  Process caller{left().command({"connect", listening_address(*echo), "--wait"}),
                 {.input = scratch_.write("input", data)}};
  EXPECT_TRUE(eventually([&] { return !caller.running() || caller.output().size() >= data.size(); }));
  EXPECT_TRUE(same_bytes(caller.output(), data)) << caller.log();
  EXPECT_EQ(caller.stop(), 0) << caller.log();
}

TEST_P(Datagrams, CanBeBroadcastAndAnswered) {
  const auto listener = right().serve({"listen", any_socket()}, {.input = scratch_.write("answer", "here")});
  const std::string address = listening_address(*listener);
  const std::string everyone = GetParam() == "ipx" ? "0.ffffffffffff" : GetParam() == "ddp" ? "0.255" : "ffffffff.ffff";
  Process caller{
      left().command({"connect", GetParam() + ":" + everyone + address.substr(address.rfind(':')), "--wait"}),
      {.input = scratch_.write("question", "anyone?")}};
  EXPECT_TRUE(eventually([&] { return !caller.running() || !caller.output().empty(); }));
  EXPECT_EQ(caller.output(), "here") << caller.log();
  EXPECT_EQ(listener->stop(), 0);
  EXPECT_EQ(listener->output(), "anyone?");
}

TEST_F(Transfer, IpcSaysWhenNobodyListens) {
  Process caller{left().command({"connect", right().address("ipc:0123")}), {.input = scratch_.write("input", "x")}};
  EXPECT_TRUE(exits_with(1, caller));
  EXPECT_THAT(caller.log(), HasSubstr("nobody listens on that port"));
}

}  // namespace
}  // namespace triplane::test
