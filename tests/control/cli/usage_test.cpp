// What the program says when it is used wrongly, or has no daemon.
#include <gmock/gmock.h>

#include <algorithm>

#include "control/cli/support/units.hpp"
#include "tests/end_to_end/support/process.hpp"

namespace triplane::test {
namespace {

using testing::HasSubstr;

void expect_complaint(int status, Words arguments, const std::string& complaint) {
  const Scratch scratch;
  arguments.insert(arguments.begin(), {"--socket", scratch.path("nobody.sock")});
  Process program{triplane(arguments)};
  EXPECT_EQ(program.wait(), status) << program.log();
  EXPECT_THAT(program.log(), HasSubstr(complaint));
  EXPECT_LE(std::ranges::count(program.log(), '\n'), 2) << program.log();
  EXPECT_EQ(program.output(), "");
}

TEST(Usage, HelpAndVersionGoToStandardOutput) {
  EXPECT_EQ(run(triplane({"--version"})), "triplane " TRIPLANE_VERSION "\n");
  const std::string help = run(triplane({"--help"}));
  for (const std::string command : {"demo", "listen", "connect", "bridge", "ping", "lookup"}) {
    EXPECT_THAT(help, HasSubstr("\n  " + command + " "));
    EXPECT_THAT(run(triplane({command, "--help"})), HasSubstr("Examples:\n  triplane " + command));
  }
}

TEST(Usage, WrongArgumentsExitWithTwo) {
  expect_complaint(2, {"lisen"}, "'lisen' is not a command");
  expect_complaint(2, {"listen"}, "ADDRESS is required");
  expect_complaint(2, {"listen", "spx:1", "--echo", "--discard"}, "excludes");
  expect_complaint(2, {"connect", "spx:1", "--window", "0"}, "--window takes a number from 1 to 1024, not '0'");
  expect_complaint(2, {"connect", "spx:1", "--window", "4294967297"}, "--window takes a number");
  expect_complaint(2, {"lookup", "spx:", "--timeout", "nan"}, "--timeout takes a number");
  expect_complaint(2, {"listen", "ipc:1", "--exec", "cat"}, "--exec needs a connection");
  expect_complaint(2, {"demo", "/no/such/file"}, "cannot read /no/such/file");
}

TEST(Usage, WrongAddressesExitWithTwoBeforeADaemonIsNeeded) {
  expect_complaint(2, {"connect", "8060"}, "an address starts with spx:");
  expect_complaint(2, {"connect", "spx:0"}, "no single socket");
  expect_complaint(2, {"connect", "adsp:1.255:200"}, "only datagrams can be broadcast");
  expect_complaint(2, {"connect", "spx:\x1b[2J\n1"}, R"(\x1b[2J\x0a1)");
  expect_complaint(2, {"listen", "spx:1", "--name", "PAYROLL"}, "as in PAYROLL@004b");
  expect_complaint(2, {"listen", "spp:1", "--name", "A@1"}, "VINES services have no names");
  expect_complaint(2, {"lookup", "spp:*"}, "only spx:, ipx:, adsp: and ddp: have names");
  expect_complaint(2, {"ping", "adsp:1.300"}, "bad address");
  expect_complaint(2, {"bridge", "tcp:1", "tcp:2"}, "both addresses are TCP");
  expect_complaint(2, {"bridge", "tcp:127.0.0.1:70000", "spx:1"}, "not a TCP address");
  expect_complaint(2, {"bridge", "tcp:1", "ipc:1"}, "it has no connections");
  expect_complaint(2, {"bridge", "spx:1", "spx:0001"}, "call itself");
}

TEST(Usage, AMissingDaemonIsNamedWithItsRemedy) {
  for (const Words& command : std::vector<Words>{{"listen", "spx:1"},
                                                 {"connect", "spx:1"},
                                                 {"ping", "spx:1"},
                                                 {"lookup", "spx"},
                                                 {"bridge", "tcp:0", "spx:1"}}) {
    expect_complaint(1, command, "nobody.sock: no daemon answers on the control socket\nStart one with 'triplane run");
  }
}

TEST(Units, RoundToThreeOrFourDigits) {
  EXPECT_EQ(cli::size_text(999), "999 B");
  EXPECT_EQ(cli::size_text(999'949), "999.9 kB");
  EXPECT_EQ(cli::size_text(999'950), "1.0 MB");
  EXPECT_EQ(cli::size_text(UINT64_MAX), "18.4 EB");
  EXPECT_EQ(cli::rate_text(3'000'000, std::chrono::seconds{2}), "1.5 MB/s");
}

}  // namespace
}  // namespace triplane::test
