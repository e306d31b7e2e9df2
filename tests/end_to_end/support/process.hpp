// A child process, with its output and its log in files.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tests/end_to_end/support/files.hpp"

namespace triplane::test {

using Words = std::vector<std::string>;

// Long enough for a busy machine; a test that passes never waits it out.
inline constexpr std::chrono::seconds kPatience{120};

// Whether the condition came true in time.
[[nodiscard]] bool eventually(const std::function<bool()>& condition, std::chrono::seconds limit = kPatience);

struct Streams {
  std::string input = "/dev/null";  // A path. Empty: a pipe that `feed` writes to.
  std::string output;               // A path. Empty: a scratch file, which `output` reads.
  std::string log;                  // Likewise, for standard error.
};

// Killed when this goes, or when the test program dies.
class Process {
 public:
  explicit Process(Words command, Streams streams = {});
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  [[nodiscard]] pid_t id() const { return id_; }
  [[nodiscard]] std::string output() const { return read_file(streams_.output); }
  [[nodiscard]] std::string log() const { return read_file(streams_.log); }
  [[nodiscard]] bool running();

  void feed(std::string_view bytes) const;
  void end_input();
  void signal(int number);

  // These throw, with the log, if it does not happen in time. A signal that ends the process gives 128 plus its number.
  void wait_for_log(std::string_view text);
  int wait(std::chrono::seconds limit = kPatience);
  // Sends SIGTERM, and waits.
  int stop();

 private:
  [[noreturn]] void fail(const std::string& what) const;

  Scratch scratch_;
  Words command_;
  Streams streams_;
  pid_t id_ = 0;
  int feed_ = -1;
  std::optional<int> status_;
};

// Runs a command that must succeed, and returns its output.
std::string run(const Words& command);

// Only the real root can become another user.
[[nodiscard]] bool can_change_user();
// The command, run as nobody.
[[nodiscard]] Words as_ordinary_user(Words command);

// The program under test, from $TRIPLANE_PROGRAM, with these arguments.
[[nodiscard]] Words triplane(const Words& arguments);

}  // namespace triplane::test
