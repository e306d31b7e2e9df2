// The two example programs, against each other and against the commands.
#include "tests/control/ecb/fixture.hpp"
#include "tests/control/ecb/nodes.hpp"
#include "tests/end_to_end/support/process.hpp"
#include "tests/support/require.hpp"

namespace triplane::test {
namespace {

// The examples run on the first node, which $TRIPLANE_SOCKET names.
class EcbExamples : public EcbTest {
 protected:
  static Words example(const char* variable, const std::string& argument) {
    const char* program = std::getenv(variable);
    require(program != nullptr, "run this through Meson, which says where the examples are");
    return {program, argument};
  }

  static std::string text_of(tp_address node, WORD socket) {
    node.socket = socket;
    std::array<char, TP_ADDRESS_TEXT> text{};
    tp_format_address(&node, text.data(), text.size());
    return text.data();
  }

  void expect_echo_from(const std::string& address) {
    Process client(example("TRIPLANE_ECB_CLIENT", address), {.input = input_});
    EXPECT_EQ(client.wait(), 0) << client.log();
    EXPECT_TRUE(client.output() == file_);
  }

  Scratch scratch_;
  std::string file_ = noise(20'000);
  std::string input_ = scratch_.write("input", file_);
};

TEST_F(EcbExamples, TheServerEchoesForOneClientAfterAnother) {
  Process server(example("TRIPLANE_ECB_SERVER", "8101"));
  server.wait_for_log("listening");
  expect_echo_from("spx:0.0:8101");
  expect_echo_from(text_of(our_node_, 0x8101));
}

TEST_F(EcbExamples, TheClientTalksToTriplaneListen) {
  Process server(triplane({"listen", "spx:8102", "--echo", "--socket", node_socket(1)}));
  server.wait_for_log("listening");
  expect_echo_from(text_of(their_node_, 0x8102));
}

TEST_F(EcbExamples, TheServerTalksToTriplaneConnect) {
  Process server(example("TRIPLANE_ECB_SERVER", "8103"));
  server.wait_for_log("listening");
  Process client(triplane({"connect", text_of(our_node_, 0x8103), "--socket", node_socket(1)}), {.input = input_});
  EXPECT_EQ(client.wait(), 0) << client.log();
  server.wait_for_log("connection terminated");
  EXPECT_TRUE(server.output() == file_);
  EXPECT_TRUE(file_.starts_with(client.output()) && !client.output().empty());
}

}  // namespace
}  // namespace triplane::test
