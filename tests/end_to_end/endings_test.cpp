// How `listen` and `connect` end, and what they show on a terminal.
#include <fcntl.h>

#include <csignal>
#include <cstdlib>

#include "mempool/descriptor.hpp"
#include "tests/end_to_end/support/tcp.hpp"
#include "tests/end_to_end/two_nodes.hpp"

namespace triplane::test {
namespace {

using testing::HasSubstr;

class PseudoTerminal {
 public:
  PseudoTerminal() { unlockpt(master_.get()); }

  [[nodiscard]] std::string path() const {
    std::array<char, 64> name{};
    return ptsname_r(master_.get(), name.data(), name.size()) == 0 ? name.data() : "";
  }

  [[nodiscard]] testing::AssertionResult shows(const std::string& text) {
    const auto found = [&] {
      std::array<char, 4096> block;
      screen_.append(block.data(), std::max<ssize_t>(0, read(master_.get(), block.data(), block.size())));
      return screen_.find(text) != std::string::npos;
    };
    return eventually(found) ? testing::AssertionSuccess() : testing::AssertionFailure() << screen_;
  }

 private:
  Descriptor master_{posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC)};
  std::string screen_;
};

// Feeds a caller one word, and waits until the listener has printed it.
void exchange_a_word(const Process& caller, const Process& listener) {
  caller.feed("hello");
  ASSERT_TRUE(eventually([&] { return listener.output() == "hello"; })) << caller.log() << listener.log();
}

class Endings : public EachTransport {};
INSTANTIATE_TEST_SUITE_P(, Endings, testing::Values("spx", "adsp", "spp"), transport_name);

TEST_P(Endings, EmptyInputOpensAndCloses) { expect_crossing("", {"listen", any_socket()}); }

TEST_P(Endings, WithWaitThePeerCloses) {
  const std::string data = noise(300'000);
  const auto listener = right().serve({"listen", any_socket(), "--close"}, {.input = scratch_.write("input", data)});
  Process caller{left().command({"connect", listening_address(*listener), "--wait"})};
  EXPECT_TRUE(exits_with(0, caller));
  EXPECT_TRUE(exits_with(0, *listener));
  EXPECT_TRUE(same_bytes(caller.output(), data));
}

TEST_P(Endings, APeerThatClosesEarlyFailsTheCaller) {
  const auto listener = right().serve({"listen", any_socket(), "--close"}, {.output = "/dev/null"});
  Process caller{left().command({"connect", listening_address(*listener)}), {.input = "/dev/zero"}};
  EXPECT_TRUE(exits_with(1, caller));
}

TEST_P(Endings, ASenderThatIsStoppedBeforeTheEndOfItsPipeFailsItsPeer) {
  for (const int signal : {SIGINT, SIGHUP, SIGKILL}) {
    const auto listener = right().serve({"listen", any_socket()});
    Process caller{left().command({"connect", listening_address(*listener)}), {.input = ""}};
    exchange_a_word(caller, *listener);
    caller.signal(signal);
    // Ctrl-C ends the whole pipeline.
    if (signal == SIGINT) caller.end_input();
    EXPECT_TRUE(exits_with(signal == SIGKILL ? 128 + SIGKILL : 1, caller));
    EXPECT_TRUE(exits_with(1, *listener)) << signal;
    EXPECT_THAT(listener->log(), HasSubstr("broke"));
  }
}

TEST_P(Endings, AProxyThatSshDismissesEndsWithoutAComplaint) {
  const auto listener = right().serve({"listen", any_socket()});
  Process caller{left().command({"connect", listening_address(*listener), "--wait"}), {.input = ""}};
  exchange_a_word(caller, *listener);
  caller.feed(", and goodbye");
  caller.end_input();
  caller.signal(SIGHUP);
  EXPECT_TRUE(exits_with(0, caller));
  EXPECT_EQ(caller.log(), "");
  EXPECT_TRUE(exits_with(0, *listener));
  EXPECT_EQ(listener->output(), "hello, and goodbye");
}

TEST_P(Endings, AnAnswerThatIsLongerThanItsRequestComesWhole) {
  const auto server =
      right().serve({"listen", any_socket(), "--exec", "read n; printf 12345678; sleep 1.2; head -c $n /dev/zero"});
  Process caller{left().command({"connect", listening_address(*server)}),
                 {.input = scratch_.write("input", "1000000\n")}};
  EXPECT_TRUE(exits_with(0, caller));
  EXPECT_EQ(caller.output().size(), 1'000'008U);
}

TEST_P(Endings, AHalfCloseReachesACommandThatWaitsForIt) {
  const auto server = right().serve({"listen", any_socket(), "--exec", "wc -c", "--half-close"});
  Process caller{left().command({"connect", listening_address(*server), "--half-close"}),
                 {.input = scratch_.write("input", noise(100'000))}};
  EXPECT_TRUE(exits_with(0, caller));
  EXPECT_EQ(caller.output(), "100000\n");
}

TEST_P(Endings, OutputThatCannotBeWrittenFailsBothEnds) {
  const auto listener = right().serve({"listen", any_socket()}, {.output = "/dev/full"});
  Process caller{left().command({"connect", listening_address(*listener)}), {.input = "/dev/zero"}};
  EXPECT_TRUE(exits_with(1, *listener));
  EXPECT_THAT(listener->log(), HasSubstr("cannot write to standard output: No space left"));
  EXPECT_TRUE(exits_with(1, caller));
}

TEST_P(Endings, ATakenSocketIsNamed) {
  const auto first = right().serve({"listen", any_socket(), "--discard"});
  Process second{right().command({"listen", listening_address(*first)})};
  EXPECT_TRUE(exits_with(1, second));
  EXPECT_THAT(second.log(), HasSubstr(listening_address(*first) + ": the address or name is taken"));
  EXPECT_EQ(first->stop(), 0);
}

class Console : public TwoNodes {};

TEST_F(Console, AReaderThatLeavesEndsTheCaller) {
  const auto listener = right().serve({"listen", "spp:0"}, {.input = "/dev/zero"});
  Words pipeline{"bash", "-o", "pipefail", "-c", R"("$@" | head --bytes 10)", "bash"};
  for (const std::string& word : left().command({"connect", listening_address(*listener), "--wait"})) {
    pipeline.push_back(word);
  }
  Process caller{pipeline};
  EXPECT_TRUE(exits_with(1, caller));
  EXPECT_THAT(caller.log(), HasSubstr("Broken pipe"));
}

TEST_F(Console, SaysWhenItHasCutThePeerOff) {
  const TcpSocket tcp = TcpSocket::listen();
  const auto server = right().serve({"bridge", "spx:0", tcp.address(), "--length-prefix"});
  Process caller{left().command({"connect", listening_address(*server), "--linger", "0.05"}), {.input = ""}};
  const TcpSocket served = tcp.accept();
  served.write(std::string{"\0\0\0\1a\0\0\0\x09half", 13});
  ASSERT_TRUE(eventually([&] { return caller.output() == "ahalf"; }));
  caller.end_input();
  EXPECT_TRUE(exits_with(1, caller));
  EXPECT_THAT(caller.log(), testing::AllOf(HasSubstr("was still sending"), HasSubstr("--wait")));
}

TEST_F(Console, GivesUpAnOpenAtItsTimeout) {
  for (const char* nobody : {"spx:cafe.99:8060", "adsp:Nobody:Home"}) {
    Process caller{left().command({"connect", nobody, "--timeout", "0.1"})};
    EXPECT_TRUE(exits_with(1, caller));
    EXPECT_THAT(caller.log(), HasSubstr("within 0.1 s"));
  }
}

TEST_F(Console, ShowsProgressOnATerminalOnly) {
  const auto sink = right().serve({"listen", "spx:0", "--discard"});
  const Words connect = left().command({"connect", listening_address(*sink)});
  const std::string input = scratch_.write("input", noise(200'000));
  PseudoTerminal terminal;
  Process watched{connect, {.input = input, .log = terminal.path()}};
  Process unwatched{connect, {.input = input}};
  EXPECT_TRUE(terminal.shows("sent 200.0 kB of 200.0 kB (100%)"));
  EXPECT_TRUE(exits_with(0, unwatched));
  EXPECT_EQ(unwatched.log(), "");
}

TEST_F(Console, APeerCannotSteerTheTerminal) {
  PseudoTerminal terminal;
  const auto listener = right().serve({"listen", "spx:0"}, {.output = terminal.path()});
  // Packets of one byte cut the accent in two.
  Process caller{left().command({"connect", listening_address(*listener), "--packet-size", "43"}),
                 {.input = scratch_.write("input", "café\t\x1b[2J\n")}};
  EXPECT_TRUE(terminal.shows("café\t\\x1b[2J\r\n"));
}

TEST_F(BareCable, TheDaemonsDeathEndsEveryCommand) {
  RunningDaemon daemon{kLeft};
  const auto echo = daemon.serve({"listen", "spp:00fa", "--echo"});
  const auto port = daemon.serve({"listen", "ipc:00fb"});
  const auto unvisited = daemon.serve({"listen", "adsp:200"});
  const auto bridge = daemon.serve({"bridge", "tcp:0", "spp:00fa"});
  const auto listener = daemon.serve({"listen", "spx:8060"});
  Process caller{daemon.command({"connect", "spx:8060"}), {.input = ""}};
  exchange_a_word(caller, *listener);

  daemon.process().signal(SIGKILL);
  for (Process* app : {echo.get(), port.get(), unvisited.get(), bridge.get(), listener.get(), &caller}) {
    EXPECT_TRUE(exits_with(1, *app));
    EXPECT_THAT(app->log(), HasSubstr("the daemon stopped"));
  }
}

}  // namespace
}  // namespace triplane::test
