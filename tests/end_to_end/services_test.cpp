// `listen` and `bridge` as services that stay up: --exec, --keep-open and --reconnect.
#include <sys/resource.h>

#include <csignal>
#include <deque>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "tests/end_to_end/support/tcp.hpp"
#include "tests/end_to_end/two_nodes.hpp"

namespace triplane::test {
namespace {

using testing::HasSubstr;

void expect_echo(const Process& caller, const std::string& text) {
  caller.feed(text);
  ASSERT_TRUE(eventually([&] { return caller.output() == text; })) << caller.log();
}

class Exec : public EachTransport {};
INSTANTIATE_TEST_SUITE_P(, Exec, testing::Values("spx", "adsp", "spp"), transport_name);

TEST_P(Exec, NamesTheCallerAndPassesAFailureOn) {
  const auto server = right().serve({"listen", any_socket(), "--exec", R"(echo "$TRIPLANE_PEER"; read n; exit $n)"});
  const std::string node = left().address(GetParam() + ":1");
  for (const int status : {0, 3}) {
    Process caller{left().command({"connect", listening_address(*server), "--wait"}),
                   {.input = scratch_.write("input", std::to_string(status) + "\n")}};
    EXPECT_TRUE(exits_with(status == 0 ? 0 : 1, caller));
    EXPECT_THAT(caller.output(), testing::StartsWith(node.substr(0, node.rfind(':'))));
  }
  server->wait_for_log("exited with status 3");
  EXPECT_EQ(server->stop(), 0);
}

TEST_P(Exec, ServesCallersAtOnceAndRefusesThosePastItsLimit) {
  const auto server = right().serve({"listen", any_socket(), "--exec", "cat", "--max-children", "2"});
  const Words connect = left().command({"connect", listening_address(*server)});
  Process first{connect, {.input = ""}};
  Process second{connect, {.input = ""}};
  expect_echo(first, "one");
  expect_echo(second, "two");
  Process third{connect, {.input = ""}};
  EXPECT_TRUE(exits_with(1, third));
  server->wait_for_log("--max-children");

  first.end_input();
  EXPECT_TRUE(exits_with(0, first));
  EXPECT_TRUE(eventually([&] {
    Process next{connect, {.input = scratch_.write("input", "three")}};
    return next.wait() == 0 && next.output() == "three";
  }));
  EXPECT_EQ(server->stop(), 0);
  EXPECT_TRUE(exits_with(1, second));
}

TEST_P(Exec, NeverShowsACommandACutAsTheEndOfItsInput) {
  const auto server =
      right().serve({"listen", any_socket(), "--exec", "trap 'echo cut >&2; exit' TERM; cat && echo whole >&2"});
  Process caller{left().command({"connect", listening_address(*server)}), {.input = ""}};
  expect_echo(caller, "half");
  caller.signal(SIGKILL);
  server->wait_for_log("cut\n");
  EXPECT_THAT(server->log(), testing::Not(HasSubstr("whole")));
}

class Services : public TwoNodes {};

TEST_F(Services, KeepOpenTakesCallersInTurn) {
  const auto listener = right().serve({"listen", "adsp:0", "--keep-open"});
  const Words connect = left().command({"connect", listening_address(*listener), "--linger", "0.01"});
  Process first{connect, {.input = ""}};
  first.feed("one ");
  ASSERT_TRUE(eventually([&] { return listener->output() == "one "; }));
  Process second{connect, {.input = scratch_.write("input", "three")}};
  first.feed("two ");
  first.end_input();
  EXPECT_TRUE(exits_with(0, first));
  EXPECT_TRUE(exits_with(0, second));
  EXPECT_TRUE(eventually([&] { return listener->output() == "one two three"; })) << listener->output();
  EXPECT_TRUE(listener->running());
}

TEST_F(Services, StatusNamesEachListenersOwner) {
  const auto listener = right().serve({"listen", "spx:8a6e", "--discard"});
  const auto listeners = nlohmann::json::parse(run(right().command({"status", "--json"}))).at("listeners");
  EXPECT_TRUE(std::ranges::any_of(listeners, [&](const nlohmann::json& each) {
    return each.at("address") == "spx:8a6e" && each.at("pid") == listener->id();
  })) << listeners;
  EXPECT_THAT(run(right().command({"status"})), testing::ContainsRegex("spx:8a6e +[0-9]+ +triplane"));
}

TEST_F(Services, ADaemonWithoutDescriptorsSaysSoAndCarriesOn) {
  const auto bystander = right().serve({"listen", "spx:0"});
  const pid_t daemon = right().process().id();
  rlimit usual{};
  ASSERT_EQ(prlimit(daemon, RLIMIT_NOFILE, nullptr, &usual), 0);
  rlimit few{0, usual.rlim_max};
  for (const auto& entry : std::filesystem::directory_iterator{"/proc/" + std::to_string(daemon) + "/fd"})
    few.rlim_cur = std::max<rlim_t>(few.rlim_cur, std::stoul(entry.path().filename()) + 1);
  ASSERT_EQ(prlimit(daemon, RLIMIT_NOFILE, &few, nullptr), 0);

  std::deque<Process> apps;
  do {
    Process& app = apps.emplace_back(right().command({"listen", "spx:0"}));
    ASSERT_TRUE(eventually([&] { return !app.running() || app.log().find("listening") != std::string::npos; }));
  } while (apps.back().running());
  EXPECT_THAT(apps.back().log(), HasSubstr("ulimit -n"));

  // With not one to spare, it still looks at its link.
  few.rlim_cur = 3;
  ASSERT_EQ(prlimit(daemon, RLIMIT_NOFILE, &few, nullptr), 0);
  EXPECT_FALSE(eventually([&] { return !bystander->running(); }, std::chrono::seconds{1}));
  ASSERT_EQ(prlimit(daemon, RLIMIT_NOFILE, &usual, nullptr), 0);
}

TEST_F(BareCable, ServicesWaitForTheDaemonAndOutliveIt) {
  const Scratch scratch;
  const std::string socket = scratch.path("control.sock");
  Process bridge{triplane({"bridge", "tcp:7000", "spx:ECHO@8000", "--reconnect", "--socket", socket})};
  Process echo{triplane({"listen", "spx:ECHO@8000", "--echo", "--reconnect", "--socket", socket})};
  bridge.wait_for_log("no daemon answers");
  const std::string config = scratch.write("triplane.toml", "[appletalk]\nenabled = false\n[vines]\nenabled = false\n");
  for (int life = 0; life < 2; ++life) {
    Process daemon{triplane({"run", "-c", config, "--interface", kLeft, "--socket", socket})};
    EXPECT_TRUE(eventually([&] {
      try {
        const TcpSocket client = TcpSocket::call("tcp:127.0.0.1:7000");
        client.write("hello");
        return client.read(5) == "hello";
      } catch (const std::system_error&) {
        return false;
      }
    })) << bridge.log()
        << echo.log() << daemon.log();
  }
  EXPECT_EQ(bridge.stop(), 0);
  EXPECT_EQ(echo.stop(), 0);
}

}  // namespace
}  // namespace triplane::test
