#include "tests/support/tshark.hpp"

#include <fcntl.h>
#include <sched.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "tests/support/pcap.hpp"
#include "tests/support/require.hpp"

namespace triplane::test {
namespace {

// For root, tshark 4.4 skips every script on its command line, and does not say so.
bool give_up_root() {
  constexpr uid_t kNobody = 65534;
  if (geteuid() != 0 || (setgid(kNobody) == 0 && setuid(kNobody) == 0)) return true;
  // The root of a user namespace has no other user to become, but is nobody in a new one.
  return unshare(CLONE_NEWUSER) == 0;
}

// tshark runs in a folder of its own, which any user may read.
class TsharkRun {
 public:
  TsharkRun() { require(mkdtemp(folder_.data()) != nullptr, "cannot make a temporary folder"); }
  TsharkRun(const TsharkRun&) = delete;
  TsharkRun& operator=(const TsharkRun&) = delete;
  ~TsharkRun() {
    std::error_code ignored;
    std::filesystem::remove_all(folder_, ignored);
  }

  [[nodiscard]] std::string path(const std::string& name) const { return folder_ + "/" + name; }

  [[nodiscard]] std::stringstream read(const std::string& name) const {
    std::stringstream text;
    text << std::ifstream(path(name)).rdbuf();
    return text;
  }

  // Leaves what tshark printed in the files "out" and "errors".
  [[nodiscard]] bool succeeds(std::vector<std::string> arguments) const {
    using std::filesystem::perms;
    constexpr perms kForAll =
        perms::owner_all | perms::group_read | perms::group_exec | perms::others_read | perms::others_exec;
    std::filesystem::permissions(folder_, kForAll);
    for (const auto& file : std::filesystem::directory_iterator(folder_)) std::filesystem::permissions(file, kForAll);

    // The user's own preferences and plug-ins stay out of it.
    arguments.insert(arguments.begin(), {"env", "-u", "XDG_CONFIG_HOME", "HOME=.", "tshark"});
    std::vector<char*> pointers;
    pointers.reserve(arguments.size() + 1);
    for (std::string& argument : arguments) pointers.push_back(argument.data());
    pointers.push_back(nullptr);

    const pid_t child = fork();
    if (child == 0) {
      if (enter_folder() && give_up_root()) execvp(pointers[0], pointers.data());
      _exit(EXIT_FAILURE);
    }
    int status = 0;
    return child > 0 && waitpid(child, &status, 0) == child && status == 0;
  }

 private:
  [[nodiscard]] bool enter_folder() const {
    return chdir(folder_.c_str()) == 0 && dup2(creat("out", 0600), STDOUT_FILENO) >= 0 &&
           dup2(creat("errors", 0600), STDERR_FILENO) >= 0;
  }

  std::string folder_ = std::filesystem::temp_directory_path() / "triplane-tshark-XXXXXX";
};

Decoded parse_tshark_row(const std::string& row, const std::vector<std::string>& fields) {
  std::istringstream cells(row);
  const auto next = [&cells] {
    std::string cell;
    std::getline(cells, cell, '\t');
    return cell;
  };
  Decoded decoded;
  decoded.protocols = next();
  decoded.complaints = next();
  decoded.complaints += next();
  for (const std::string& field : fields) decoded.fields[field] = next();
  return decoded;
}

}  // namespace

bool have_tshark() {
  static const bool found = TsharkRun().succeeds({"--version"});
  return found;
}

std::vector<Decoded> tshark(const std::vector<TimedFrame>& frames, const std::vector<std::string>& fields,
                            const std::string& plug_in) {
  const TsharkRun run;
  write_pcap(run.path("frames.pcap"), frames);
  std::vector<std::string> command{"-n", "-r", "frames.pcap", "-Tfields"};
  command.insert(command.end(), {"-eframe.protocols", "-e_ws.malformed", "-e_ws.expert.message"});
  for (const std::string& field : fields) command.push_back("-e" + field);
  if (!plug_in.empty()) {
    std::filesystem::copy_file(plug_in, run.path("plug-in.lua"));
    command.emplace_back("-Xlua_script:plug-in.lua");
  }
  if (!run.succeeds(command)) throw std::runtime_error("tshark failed or is missing: " + run.read("errors").str());

  std::vector<Decoded> rows;
  std::stringstream output = run.read("out");
  for (std::string row; std::getline(output, row);) rows.push_back(parse_tshark_row(row, fields));
  require(rows.size() == frames.size(), "tshark did not print one row for each frame");
  return rows;
}

std::vector<Decoded> tshark(const std::vector<Buffer>& frames, const std::vector<std::string>& fields,
                            const std::string& plug_in) {
  std::vector<TimedFrame> timed;
  timed.reserve(frames.size());
  for (const Buffer& frame : frames) timed.push_back({kStart + timed.size() * 1ms, frame});
  return tshark(timed, fields, plug_in);
}

}  // namespace triplane::test
