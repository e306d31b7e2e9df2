// `triplane demo` needs no network and no privilege.
#include <unistd.h>

#include <filesystem>

#include "tests/end_to_end/two_nodes.hpp"

namespace triplane::test {
namespace {

void expect_four_matches(const Words& command, const std::string& size) {
  const std::string row = " +" + size + " in [^\n]*B/s  bytes matched\n";
  EXPECT_THAT(run(command), testing::MatchesRegex("NetWare SPX" + row + "AppleTalk ADSP" + row + "VINES SPP" + row +
                                                  "VINES IPC" + row));
}

TEST(Demo, CarriesAFileOfAnySize) {
  const Scratch scratch;
  expect_four_matches(triplane({"demo", scratch.write("odd", noise(1'234'567))}), "1.2 MB");
  expect_four_matches(triplane({"demo", scratch.write("empty", "")}), "0 B");
}

TEST(Demo, CarriesGeneratedDataForAnOrdinaryUser) {
  Words command = triplane({"demo"});
  const Scratch scratch;
  // That user needs a copy, since the build folder may be out of its reach.
  if (can_change_user()) {
    using std::filesystem::perms;
    std::filesystem::permissions(scratch.path(""), perms::owner_all | perms::others_exec);
    std::filesystem::copy_file(command[0], scratch.path("triplane"));
    std::filesystem::create_directories(scratch.path("control/client"));
    const std::string library = "control/client/libtriplane.so.0";
    std::filesystem::copy_file(std::filesystem::path{command[0]}.replace_filename(library), scratch.path(library));
    command = as_ordinary_user({scratch.path("triplane"), "demo"});
  }
  expect_four_matches(command, "[0-9.]+ MB");
}

}  // namespace
}  // namespace triplane::test
