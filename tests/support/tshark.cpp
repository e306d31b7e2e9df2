#include "tests/support/tshark.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <sstream>

#include "tests/support/pcap.hpp"
#include "tests/support/require.hpp"

namespace triplane::test {
namespace {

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
    arguments.insert(arguments.begin(), "tshark");
    std::vector<char*> pointers;
    pointers.reserve(arguments.size() + 1);
    for (std::string& argument : arguments) pointers.push_back(argument.data());
    pointers.push_back(nullptr);

    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_addopen(&files, STDOUT_FILENO, path("out").c_str(), O_WRONLY | O_CREAT, 0600);
    posix_spawn_file_actions_addopen(&files, STDERR_FILENO, path("errors").c_str(), O_WRONLY | O_CREAT, 0600);
    pid_t child = 0;
    const int error = posix_spawnp(&child, "tshark", &files, nullptr, pointers.data(), environ);
    posix_spawn_file_actions_destroy(&files);
    int status = 0;
    return error == 0 && waitpid(child, &status, 0) == child && status == 0;
  }

 private:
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
                            const std::vector<std::string>& arguments) {
  const TsharkRun run;
  write_pcap(run.path("frames.pcap"), frames);
  std::vector<std::string> command{"-n", "-r", run.path("frames.pcap"), "-Tfields"};
  command.insert(command.end(), {"-eframe.protocols", "-e_ws.malformed", "-e_ws.expert.message"});
  for (const std::string& field : fields) command.push_back("-e" + field);
  command.insert(command.end(), arguments.begin(), arguments.end());
  if (!run.succeeds(command)) throw std::runtime_error("tshark failed or is missing: " + run.read("errors").str());

  std::vector<Decoded> rows;
  std::stringstream output = run.read("out");
  for (std::string row; std::getline(output, row);) rows.push_back(parse_tshark_row(row, fields));
  require(rows.size() == frames.size(), "tshark did not print one row for each frame");
  return rows;
}

std::vector<Decoded> tshark(const std::vector<Buffer>& frames, const std::vector<std::string>& fields,
                            const std::vector<std::string>& arguments) {
  std::vector<TimedFrame> timed;
  timed.reserve(frames.size());
  for (const Buffer& frame : frames) timed.push_back({kStart + timed.size() * 1ms, frame});
  return tshark(timed, fields, arguments);
}

}  // namespace triplane::test
