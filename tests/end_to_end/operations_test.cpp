// The commands with which an operator runs and watches a daemon.
#include <fcntl.h>
#include <gmock/gmock.h>
#include <linux/if_packet.h>
#include <net/ethernet.h>
#include <net/if.h>
#include <netinet/in.h>
#include <pty.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <csignal>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "control/client/control_channel.hpp"
#include "tests/end_to_end/support/daemon.hpp"

namespace triplane::test {
namespace {

using nlohmann::json;
using testing::AllOf;
using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;

std::size_t occurrences(std::string_view text, std::string_view part) {
  std::size_t count = 0;
  for (auto at = text.find(part); at != std::string_view::npos; at = text.find(part, at + 1)) ++count;
  return count;
}

class Starting : public testing::Test {
 protected:
  void SetUp() override {
    SKIP_IF_REFUSED(enter_private_network());
    lay_cable();
  }

  [[nodiscard]] Words command(Words arguments) const {
    arguments.insert(arguments.begin() + 1, {"--socket", socket});
    return triplane(arguments);
  }

  void expect_refusal(const Words& arguments, int status, const std::string& cause) const {
    Process process{command(arguments)};
    EXPECT_EQ(process.wait(), status) << cause;
    EXPECT_THAT(process.log(), AllOf(HasSubstr(cause), Not(HasSubstr("ready"))));
    EXPECT_LE(occurrences(process.log(), "\n"), 2) << process.log();
  }

  Scratch scratch;
  std::string socket = scratch.path("socket");
};

TEST_F(Starting, AMistakeGetsALineOrTwo) {
  expect_refusal({"run"}, 2, "no port is named");
  expect_refusal({"run", "triplane.toml"}, 2, "-c FILE");
  expect_refusal({"run", "--interface", "lefty"}, 1, "there is no interface lefty (the nearest is left)");
  expect_refusal({"check", "--interface", "lefty"}, 1, "there is no interface lefty");
  expect_refusal({"run", "-c", scratch.write("a", "[port]\nvlna = 1")}, 2, "line 2: unknown key");
  expect_refusal({"run", "-c", scratch.write("b", "port.vdev = 'net_nothing'")}, 1, "cannot open net_nothing");
  expect_refusal({"sessions", "--address", "spx:zz"}, 2, "--address spx:zz");
  expect_refusal({"capture", "-w", "-", "--protocol", "tcp"}, 2, "--protocol takes");
  for (const char* report : {"status", "sessions", "stats", "top"}) expect_refusal({report}, 1, socket);
  EXPECT_FALSE(std::filesystem::exists(socket));
}

TEST_F(Starting, ADaemonOpensItsInterfaceThoughItsFanOutGroupIsTaken) {
  // The shell keeps its process ID when it becomes the daemon, and waits until the group for that ID is taken.
  Words words = command({"run", "--interface", kLeft});
  words.insert(words.begin(), {"sh", "-c", R"(read -r _ && exec "$@")", "sh"});
  Process daemon{words, {.input = ""}};
  const Descriptor rival(::socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, htons(ETH_P_ALL)));
  const int group = (daemon.id() ^ static_cast<int>(if_nametoindex(kLeft))) & 0xffff;
  ASSERT_EQ(setsockopt(rival.get(), SOL_PACKET, PACKET_FANOUT, &group, sizeof group), 0);
  daemon.feed("\n");
  daemon.wait_for_log("ready");
  EXPECT_EQ(daemon.stop(), 0);
}

TEST_F(Starting, CheckPrintsWhatItWouldRun) {
  const std::string file = scratch.write("a", "port.pci = '3:0.0'\nipx.network = 0xCAFE");
  const std::string printed = run(command({"check", "-c", file, "--interface", kLeft, "--print"}));
  EXPECT_THAT(printed, AllOf(HasSubstr("interface = \"left\""), HasSubstr("network = \"0000cafe\"")));
  EXPECT_THAT(run(command({"check", "-c", scratch.write("b", printed)})), Not(HasSubstr("error")));
  EXPECT_FALSE(std::filesystem::exists(socket));
}

TEST_F(Starting, AServiceSaysWhenItIsReadyAndLeavesNothing) {
  const Descriptor manager(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  const sockaddr_un address = unix_address(scratch.path("notify")).value();
  ASSERT_EQ(bind(manager.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), 0);
  Words words = command({"run", "--interface", kLeft});
  words.insert(words.begin(), {"env", "NOTIFY_SOCKET=" + scratch.path("notify")});
  Process daemon{words};

  std::array<char, 64> state{};
  ASSERT_TRUE(eventually([&] { return recv(manager.get(), state.data(), state.size() - 1, 0) > 0; })) << daemon.log();
  EXPECT_STREQ(state.data(), "READY=1");
  EXPECT_THAT(daemon.log(), AllOf(HasSubstr("ready on left"), HasSubstr("ipx 00000000.020000000001")));
  expect_refusal({"run", "--interface", kRight}, 1, "another daemon");
  EXPECT_THAT(run(command({"check", "--interface", kRight})), HasSubstr("a daemon is running on"));
  EXPECT_EQ(daemon.stop(), 0);
  EXPECT_FALSE(std::filesystem::exists(socket));
}

TEST_F(Starting, OnlyTheSocketsGroupMayAttach) {
  constexpr unsigned kNobody = 65534;
  if (geteuid() != 0 || seteuid(kNobody) != 0) GTEST_SKIP() << "only root can become another user";
  ASSERT_EQ(seteuid(0), 0);
  RunningDaemon daemon{kLeft, {.workers = 1, .more_config = "[control]\ngroup = 4242"}};
  const std::string path = daemon.socket();
  ASSERT_EQ(chmod(std::filesystem::path(path).parent_path().c_str(), 0711), 0);
  for (const gid_t group : {4242, 4243}) {
    ASSERT_TRUE(setegid(group) == 0 && seteuid(kNobody) == 0);
    const auto channel = ControlChannel::open(path);
    ASSERT_TRUE(seteuid(0) == 0 && setegid(0) == 0);
    EXPECT_EQ(channel ? Status::ok : channel.error(), group == 4242 ? Status::ok : Status::permission);
  }
}

// One daemon that is watched, with an SPX connection from another that has carried five bytes and stays open.
class Watching : public Starting {
 protected:
  void SetUp() override {
    Starting::SetUp();
    if (IsSkipped()) return;
    left.emplace(kLeft, DaemonSetup{.workers = 1});
    watched.emplace(kRight, DaemonSetup{.more_config = "[metrics]\nlisten = 9464\n[control]\nmode = '0666'"});
    server = watched->serve({"listen", "spx:8060", "--echo", "--name", "PAYROLL@004b"});
    client.emplace(left->command({"connect", watched->address("spx:8060")}), Streams{.input = ""});
    echo("hello");
  }

  void echo(const std::string& text) {
    const std::size_t size = client->output().size() + text.size();
    client->feed(text);
    ASSERT_TRUE(eventually([&] { return client->output().size() == size; })) << client->log();
  }

  std::string ask(const Words& arguments) { return run(watched->command(arguments)); }

  json ask_json(Words arguments) {
    arguments.emplace_back("--json");
    return json::parse(ask(arguments));
  }

  std::unique_ptr<Process> capture(Words arguments) {
    arguments.insert(arguments.begin(), "capture");
    auto process = std::make_unique<Process>(watched->command(arguments));
    process->wait_for_log("capturing");
    return process;
  }

  std::optional<RunningDaemon> left;
  std::optional<RunningDaemon> watched;
  std::unique_ptr<Process> server;
  std::optional<Process> client;
};

TEST_F(Watching, StatusAndSessionsShowTheConnection) {
  const json status = ask_json({"status"});
  EXPECT_EQ(status["port"]["mac"], "02:00:00:00:00:02");
  EXPECT_EQ(status["networks"]["appletalk"]["address"], "65280.2");
  EXPECT_EQ(status["networks"]["ipx"]["names"][0]["name"], "PAYROLL@004b");
  EXPECT_EQ(status["workers"].size(), 3);
  EXPECT_EQ(status["apps"][0]["pid"], server->id());
  EXPECT_THAT(ask({"status"}), AllOf(HasSubstr("0000cafe.020000000002"), HasSubstr("software steering"),
                                     HasSubstr("spx table"), HasSubstr("PAYROLL")));

  const json sessions = ask_json({"sessions"});
  ASSERT_EQ(sessions.size(), 1);
  EXPECT_EQ(sessions[0]["local"], "spx:0000cafe.020000000002:8060");
  EXPECT_EQ(sessions[0]["state"], "open");
  EXPECT_EQ(sessions[0]["pid"], server->id());
  EXPECT_EQ(sessions[0]["bytes_received"], 5);
  EXPECT_THAT(ask({"sessions"}), ContainsRegex("spx:8060 +spx:0000cafe.020000000001:[0-9a-f]+ +open"));

  const std::vector<Words> filters{{"--protocol", "spx", "adsp"},
                                   {"--state", "open", "closing"},
                                   {"--address", "spx:8060", "spx:8061"},
                                   {"--address", "spx:cafe.020000000001:0", "spx:cafe.020000000003:0"},
                                   {"--app", std::to_string(server->id()), "other"},
                                   {"--worker", sessions[0]["worker"].dump(), "9"}};
  for (const Words& filter : filters) {
    EXPECT_EQ(ask_json({"sessions", filter[0], filter[1]}).size(), 1) << filter[1];
    EXPECT_EQ(ask_json({"sessions", filter[0], filter[2]}), json::array()) << filter[2];
  }
}

TEST_F(Watching, StatsAndPrometheusAgree) {
  const json stats = ask_json({"stats"});
  EXPECT_EQ(stats["message_bytes_delivered"], 5);
  EXPECT_EQ(stats["connections"]["spx"], 1);
  EXPECT_THAT(ask({"stats"}), ContainsRegex("\nmessage_bytes_delivered +5 "));

  const std::string scraped = run({"curl", "-sSf", "--noproxy", "*", "http://127.0.0.1:9464/metrics"});
  EXPECT_THAT(scraped, ContainsRegex("\ntriplane_message_bytes_delivered_total.worker=\".\". 5\n"));
  if (Process{{"sh", "-c", "command -v promtool"}}.wait() != 0) GTEST_SKIP() << "all but promtool, which is missing";
  Process lint{{"promtool", "check", "metrics"}, {.input = scratch.write("metrics", scraped)}};
  EXPECT_EQ(lint.wait(), 0) << lint.log();
}

TEST_F(Watching, TopPrintsPlainTextOrGivesTheTerminalBack) {
  EXPECT_THAT(ask({"top", "-i", "0.05"}),
              AllOf(HasSubstr("connections 1"), HasSubstr("spx:8060"), Not(HasSubstr("\x1b"))));

  std::array<int, 2> ends{};
  std::array<char, 64> name{};
  ASSERT_EQ(openpty(ends.data(), &ends[1], name.data(), nullptr, nullptr), 0);
  const Descriptor keyboard(ends[0]);
  const Descriptor terminal(ends[1]);
  fcntl(keyboard.get(), F_SETFL, O_NONBLOCK);
  const auto shows = [&](std::string_view text) {
    std::string shown;
    return eventually([&] {
      for (char byte = 0; read(keyboard.get(), &byte, 1) == 1;) shown += byte;
      return shown.find(text) != std::string::npos;
    });
  };
  const auto echoes = [&] {
    termios settings{};
    return tcgetattr(terminal.get(), &settings) == 0 && (settings.c_lflag & ECHO) != 0;
  };

  Words words = watched->command({"top"});
  words.insert(words.begin(), {"env", "TERM=xterm"});
  for (const bool by_key : {true, false}) {
    Process top{words, {.input = name.data(), .output = name.data()}};
    ASSERT_TRUE(shows("spx:8060"));
    EXPECT_FALSE(echoes());
    ASSERT_EQ(write(keyboard.get(), by_key ? "q" : "x", 1), 1);
    EXPECT_EQ(by_key ? top.wait() : top.stop(), 0);
    EXPECT_TRUE(shows("\x1b[?1049l"));
    EXPECT_TRUE(echoes());
  }
}

TEST_F(Watching, CaptureRecordsBothWaysWithinItsLimits) {
  const auto spx = capture({"-w", scratch.path("spx"), "--protocol", "spx"});
  const auto other = capture({"-w", scratch.path("other"), "--protocol", "adsp,spp"});
  const auto two = capture({"-w", "-", "--count", "2"});
  echo("a marker");
  EXPECT_EQ(two->wait(), 0);
  EXPECT_EQ(spx->stop(), 0);
  EXPECT_EQ(other->stop(), 0);
  EXPECT_EQ(capture({"-w", scratch.path("brief"), "--duration", "0.05"})->wait(), 0);

  EXPECT_THAT(other->log(), HasSubstr("\n0 frames captured, 0 dropped"));
  EXPECT_EQ(occurrences(run({"tshark", "-r", scratch.write("two", two->output())}), "\n"), 2);
  EXPECT_THAT(run({"tshark", "-r", scratch.path("spx"), "-Y", "frame contains \"a marker\"", "-T", "fields", "-e",
                   "frame.packet_flags_direction", "-e", "eth.src", "-e", "frame.interface_name"}),
              ContainsRegex("^0x0+1\t02:00:00:00:00:01\tright\n(.*\n)*0x0+2\t02:00:00:00:00:02\tright\n"));
}

TEST_F(Watching, AStalledCaptureLosesOnlyItsOwnCopies) {
  const auto stalled = capture({"-w", scratch.path("stalled")});
  stalled->signal(SIGSTOP);
  // The rings of three workers hold 24,576 frames in all.
  while (ask_json({"stats"})["frames_received"] < 25'000) echo(noise(60'000));
  stalled->signal(SIGCONT);
  EXPECT_EQ(stalled->stop(), 0);
  EXPECT_THAT(stalled->log(), ContainsRegex("captured, [1-9][0-9]* dropped"));

  const auto last = capture({"-w", scratch.path("last")});
  EXPECT_EQ(watched->process().stop(), 0);
  EXPECT_EQ(last->wait(), 1);
  EXPECT_THAT(last->log(), HasSubstr("ended early"));
}

TEST_F(Watching, AnotherUserMayNotCaptureOrSeeOurConnections) {
  constexpr uid_t kNobody = 65534;
  const std::string path = watched->socket();
  ASSERT_EQ(chmod(std::filesystem::path(path).parent_path().c_str(), 0711), 0);
  const uid_t own = geteuid();
  if (seteuid(kNobody) != 0 || own == kNobody) GTEST_SKIP() << "only root can become another user";
  auto channel = ControlChannel::open(path);
  ASSERT_EQ(seteuid(own), 0);

  ASSERT_TRUE(channel);
  EXPECT_EQ(channel->report("capture "), tl::unexpected(Status::permission));
  EXPECT_EQ(channel->report("sessions"), "");
  EXPECT_EQ(json::parse(channel->report("status").value())["apps"], json::array());
}

}  // namespace
}  // namespace triplane::test
