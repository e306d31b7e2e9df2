// The benchmark's rows run, and lose or garble nothing. How fast they run is no test's concern.
#include <nlohmann/json.hpp>

#include "tests/end_to_end/two_nodes.hpp"

namespace triplane::test {
namespace {

using nlohmann::json;

Words bench(Words arguments) {
  const char* program = secure_getenv("TRIPLANE_BENCH");
  arguments.insert(arguments.begin(), program != nullptr ? program : "triplane-bench");
  return arguments;
}

TEST(Bench, EveryKindOfRowRunsWithoutErrors) {
  SKIP_IF_REFUSED(enter_private_network());
  const json report = json::parse(
      run(bench({"--json", "--seconds", "0.01", "worker/1024/534", "worker/send", "end-to-end/mixed", "two-nodes/64",
                 "asio/64", "lossy", "round-trip", "churn", "bulk", "steering", "scale/6000"})));
  for (const char* table : {"rows", "asio", "mixed", "round_trip", "churn", "bulk", "steering", "scale"}) {
    EXPECT_FALSE(report.at(table).empty()) << table;
    for (const json& row : report.at(table)) EXPECT_EQ(row.at("errors"), 0) << row;
  }
  for (const char* field :
       {"setup", "protocol", "direction", "connections", "payload", "messages_per_s", "limit_ratio"}) {
    EXPECT_TRUE(report["rows"][0].contains(field)) << field;
  }
}

TEST(Bench, FewFramesChangeWorkerWhenTheDriverSpreadsByMacAddress) {
  const json rows = json::parse(run(bench({"--json", "--seconds", "0.01", "spreading"}))).at("spreading");
  EXPECT_EQ(rows.size(), 8U);
  for (const json& row : rows) {
    EXPECT_EQ(row.at("errors"), 0) << row;
    EXPECT_LT(row.at("handed_off_percent"), 5) << row;
  }
}

TEST(Bench, SaysWhatIsWrongWithItsArguments) {
  for (const Words& arguments : {Words{"nothing"}, Words{"--echo"}, Words{"--peer", "spx:zz"}, Words{"--peer", "ddp:4"},
                                 Words{"--peer", "ipc:fa", "--payload", "6000"}}) {
    Process wrong{bench(arguments)};
    EXPECT_TRUE(exits_with(2, wrong));
    EXPECT_THAT(wrong.log(), testing::StartsWith("triplane-bench: "));
  }
}

class BenchAsAnApp : public EachTransport {};
INSTANTIATE_TEST_SUITE_P(, BenchAsAnApp, testing::Values("spx", "adsp", "spp", "ipc"), transport_name);

TEST_P(BenchAsAnApp, ChecksWhatAnotherNodeEchoes) {
  const auto echo = right().serve({"listen", any_socket(), "--echo"});
  const json row =
      json::parse(run(bench({"--peer", listening_address(*echo), "--echo", "--connections", "3", "--payload", "2000",
                             "--seconds", "0.2", "--json", "--socket", left().socket()})))["remote"][0];
  EXPECT_EQ(row.at("errors"), 0);
  EXPECT_GT(row.at("median_us"), 0);
}

}  // namespace
}  // namespace triplane::test
