// The manual's example apps talk to each other and to the commands.
#include "tests/end_to_end/two_nodes.hpp"

namespace triplane::test {
namespace {

Words example(const std::string& name, RunningDaemon& daemon, const Words& arguments) {
  const char* folder = secure_getenv("TRIPLANE_EXAMPLES");
  Words command{"env", "TRIPLANE_SOCKET=" + daemon.socket(),
                std::string{folder != nullptr ? folder : "."} + "/" + name};
  command.insert(command.end(), arguments.begin(), arguments.end());
  return command;
}

class Examples : public EachTransport {};
INSTANTIATE_TEST_SUITE_P(, Examples, testing::Values("spx", "adsp", "spp"), transport_name);

TEST_P(Examples, TheEchoServerAnswersTheClientAndConnect) {
  const std::string socket = GetParam() + ":77";
  Process server{example("echo-server", right(), {socket})};
  server.wait_for_log("listening");
  const std::string message(3000, 'm');
  EXPECT_EQ(run(example("client", left(), {right().address(socket), message})), message + "\n");

  const std::string data = noise(1'000'000);
  Process caller{left().command({"connect", right().address(socket)}), {.input = scratch_.write("input", data)}};
  EXPECT_TRUE(exits_with(0, caller));
  EXPECT_TRUE(same_bytes(caller.output(), data));
}

}  // namespace
}  // namespace triplane::test
