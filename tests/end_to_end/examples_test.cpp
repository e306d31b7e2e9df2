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

TEST_P(Examples, TheAsioServerEchoes) {
  const std::string socket = GetParam() + ":78";
  Process server{example("asio-echo-server", right(), {socket})};
  server.wait_for_log("listening");
  const std::string data = noise(1'000'000);
  Process caller{left().command({"connect", right().address(socket)}), {.input = scratch_.write("input", data)}};
  EXPECT_TRUE(exits_with(0, caller));
  EXPECT_TRUE(same_bytes(caller.output(), data));
}

TEST_P(Examples, TlsCarriesALineAndChecksTheServersName) {
  const std::string certificate = scratch_.path("cert.pem");
  const std::string key = scratch_.path("key.pem");
  run({"openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=payroll", "-out", certificate,
       "-keyout", key});
  const std::string socket = GetParam() + ":79";
  Process server{example("tls", right(), {"serve", socket, certificate, key})};
  server.wait_for_log("listening");
  const std::string line(40'000, 's');
  EXPECT_EQ(run(example("tls", left(), {"call", right().address(socket), certificate, "payroll", line})), line + "\n");

  Process misled{example("tls", left(), {"call", right().address(socket), certificate, "another", line})};
  EXPECT_TRUE(exits_with(1, misled));
  EXPECT_THAT(misled.log(), testing::HasSubstr("certificate verify failed"));
}

}  // namespace
}  // namespace triplane::test
