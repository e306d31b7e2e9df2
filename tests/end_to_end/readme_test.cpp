// The README's commands and its app work as they are written there.
#include <filesystem>

#include "tests/end_to_end/two_nodes.hpp"

namespace triplane::test {
namespace {

std::string source_path(const std::string& name) {
  const char* folder = secure_getenv("TRIPLANE_SOURCES");
  return std::string{folder != nullptr ? folder : "."} + "/" + name;
}

std::string readme_block(const std::string& language) {
  const std::string readme = read_file(source_path("README.md"));
  const std::size_t start = readme.find('\n', readme.find("```" + language + "\n")) + 1;
  return readme.substr(start, readme.find("```", start) - start);
}

TEST(Readme, ItsCommandsAndItsAppWork) {
  SKIP_IF_REFUSED(enter_private_network());
  const Scratch checkout;
  std::filesystem::create_directory_symlink(std::filesystem::path{triplane({})[0]}.parent_path(),
                                            checkout.path("build"));
  std::filesystem::copy_file(source_path("README.md"), checkout.path("README.md"));
  std::filesystem::create_directory_symlink(source_path("control/client/include"), checkout.path("include"));
  (void)checkout.write("app.cpp", readme_block("cpp"));

  const std::string afterwards = R"(
    c++ -std=c++20 app.cpp -Iinclude -Lbuild/control/client -ltriplane -o app
    LD_LIBRARY_PATH=build/control/client ./app >heard &
    until echo hello | triplane connect spx:8061 && grep -q hello heard; do sleep 1; done
    until { exec 3<>/dev/tcp/127.0.0.1/7000; } 2>/dev/null; do sleep 1; done
    echo "through the bridge" >&3
    head -n 1 <&3
    cmp README.md copy
  )";
  const std::string script =
      "set -e; trap 'kill $(jobs -pr); wait' EXIT; cd '" + checkout.path("") + "'\n" + readme_block("sh") + afterwards;
  // However the shell ends, what it started ends with it.
  Process shell{{"unshare", "--pid", "--mount-proc", "--kill-child", "bash", "-c", script}};
  EXPECT_TRUE(exits_with(0, shell));
  EXPECT_THAT(shell.output(), testing::AllOf(testing::HasSubstr("Front Desk:Chat"), testing::HasSubstr("4 answered"),
                                             testing::EndsWith("through the bridge\n")));
}

}  // namespace
}  // namespace triplane::test
