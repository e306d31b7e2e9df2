// The README's commands and its app work as they are written there, on an installed copy of Triplane.
#include <filesystem>

#include "tests/end_to_end/two_nodes.hpp"

namespace triplane::test {
namespace {

namespace fs = std::filesystem;

std::string readme_path() {
  const char* folder = secure_getenv("TRIPLANE_SOURCES");
  return std::string{folder != nullptr ? folder : "."} + "/README.md";
}

// The first text between `start` and `end`.
std::string from_readme(const std::string& start, const std::string& end) {
  const std::string readme = read_file(readme_path());
  const std::size_t found = readme.find(start);
  if (found == std::string::npos) throw std::runtime_error("the README lacks " + start);
  const std::size_t first = found + start.size();
  return readme.substr(first, readme.find(end, first) - first);
}

// A folder that any user can work in, with Triplane installed under it and its programs in build/.
class Installed : public testing::Test {
 protected:
  void SetUp() override {
    const fs::path build = fs::path{triplane({})[0]}.parent_path();
    run({"meson", "install", "-C", build, "--no-rebuild", "--quiet", "--destdir", folder_.path("tree")});
    for (const fs::path& path : fs::recursive_directory_iterator{folder_.path("tree")}) {
      if (path.filename() == "libtriplane.so") libraries_ = path.parent_path();
      if (path.filename() == "__init__.py") python_ = path.parent_path().parent_path();
      if (path.filename() == "triplane-bench" && path.parent_path().filename() == "bin")
        fs::create_directory_symlink(path.parent_path(), folder_.path("build"));
    }
    fs::copy_file(readme_path(), folder_.path("README.md"));
    run({"chmod", "-R", "a+rwX", folder_.path("")});
  }

  [[nodiscard]] Words shell(Words launcher, const std::string& script) const {
    launcher.insert(launcher.end(), {"env", "--chdir", folder_.path(""), "LD_LIBRARY_PATH=" + libraries_,
                                     "PYTHONPATH=" + python_, "PKG_CONFIG_PATH=" + libraries_ + "/pkgconfig",
                                     "PKG_CONFIG_SYSROOT_DIR=" + folder_.path("tree"), "bash", "-ec", script});
    return launcher;
  }

  void expect_readme_to_work(Words launcher) const {
    static_cast<void>(folder_.write("app.cpp", from_readme("```cpp\n", "```")));
    static_cast<void>(folder_.write(
        "app.py", "import asyncio, triplane\nasync def main():\n    reader, " + from_readme("    reader, ", "\n") + R"(
    writer.write(b"from Python\n")
    print((await reader.readline()).decode(), end="")
asyncio.run(main()))"));
    fs::permissions(folder_.write("server", R"(#!/usr/bin/env python3
import socket
print("opened", socket.socket(socket.AF_IPX, socket.SOCK_DGRAM).family.name))"),
                    fs::perms::all);
    const std::string script = "trap 'kill $(jobs -pr); wait' EXIT\n" + from_readme("```sh\n", "```") + "c++ " +
                               from_readme("`c++ ", "`") + "\ntriplane exec " +
                               from_readme("    triplane exec ", "\n") + R"(
      python3 app.py
      ./a.out >heard &
      until echo hello | triplane connect spx:8061 && grep -q hello heard; do sleep 1; done
      until { exec 3<>/dev/tcp/127.0.0.1/7000; } 2>/dev/null; do sleep 1; done
      echo "through the bridge" >&3
      head -n 1 <&3
      cmp README.md copy
    )";
    // However the shell ends, what it started ends with it.
    launcher.insert(launcher.end(), {"unshare", "--pid", "--mount-proc", "--kill-child"});
    Process commands{shell(launcher, script)};
    EXPECT_TRUE(exits_with(0, commands));
    EXPECT_THAT(
        commands.output(),
        testing::AllOf(testing::HasSubstr("Front Desk:Chat"), testing::HasSubstr("4 answered"),
                       testing::HasSubstr("opened AF_IPX\nfrom Python\n"), testing::EndsWith("through the bridge\n")));
  }

  Scratch folder_;
  std::string libraries_;
  std::string python_;
};

TEST_F(Installed, TheReadmeWorksInAPrivateNetwork) {
  SKIP_IF_REFUSED(enter_private_network());
  expect_readme_to_work({});
}

TEST_F(Installed, TheReadmeWorksForAnOrdinaryUser) {
  if (!can_change_user()) GTEST_SKIP() << "only the real root can become another user";
  Words launcher = as_ordinary_user({"unshare", "-Urn"});
  Words trial = launcher;
  trial.emplace_back("true");
  if (Process{trial}.wait() != 0) GTEST_SKIP() << "this host gives ordinary users no namespaces";
  expect_readme_to_work(launcher);
}

TEST_F(Installed, CMakeFindsTheLibraries) {
  static_cast<void>(folder_.write("CMakeLists.txt", R"(
    cmake_minimum_required(VERSION 3.16)
    project(app C)
    find_package(triplane 0.1 REQUIRED)
    add_executable(app app.c)
    target_link_libraries(app triplane::triplane triplane::ecb)
  )"));
  static_cast<void>(folder_.write("app.c", R"(
    #include <stdio.h>
    #include <triplane/triplane.h>
    int main(void) { return puts(tp_version()) < 0; }
  )"));
  const std::string configure = "cmake -G Ninja -B made -Dtriplane_DIR=\"$LD_LIBRARY_PATH/cmake/triplane\"";
  EXPECT_EQ(run(shell({}, configure + " >&2; cmake --build made >&2; made/app")), TRIPLANE_VERSION "\n");
}

}  // namespace
}  // namespace triplane::test
