// How a command of `triplane` declares itself and its arguments.
#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

namespace triplane::cli {

// What a command accepts. Each call binds a variable, whose value beforehand is the default. `names` is "--wait" or
// "-c,--config" for an option, and one word in capitals, such as "ADDRESS", for a positional argument.
class Arguments {
 public:
  virtual ~Arguments() = default;

  virtual void flag(const char* names, bool& value, const char* help) = 0;
  virtual void text(const char* names, const char* placeholder, std::string& value, const char* help) = 0;
  virtual void choice(const char* names, const std::vector<std::string>& words, std::string& value,
                      const char* help) = 0;
  virtual void number(const char* names, std::uint32_t& value, std::uint32_t least, std::uint32_t most,
                      const char* help) = 0;
  // Typed in seconds, with a fraction if need be; from a millisecond to a week.
  virtual void seconds(const char* names, std::chrono::milliseconds& value, const char* help) = 0;
  // Any number of positional words, such as those after "--".
  virtual void words(const char* name, std::vector<std::string>& values, const char* help) = 0;

  // These take one name of something declared earlier.
  virtual void require(const char* name) = 0;
  virtual void exclude(const char* name, const char* other) = 0;

  void positional(const char* name, std::string& value, const char* help) {
    text(name, "", value, help);
    require(name);
  }
};

// What every command is given.
struct Invocation {
  std::string socket;  // From --socket, else $TRIPLANE_SOCKET. Empty: the default path.
};

class Command {
 public:
  virtual ~Command() = default;

  virtual void declare(Arguments& arguments) = 0;
  // Returns the exit status, or throws: see failure.hpp. SIGPIPE is ignored, so writes fail with EPIPE.
  virtual int run(const Invocation& invocation) = 0;
};

struct Description {
  const char* name;
  int rank;              // Its place in --help.
  const char* summary;   // One line.
  const char* examples;  // Shown under its own --help.
};

// A command joins the program by defining one of these in its file:
//   const Registration kPing{{"ping", 60, "Summary", "triplane ping ..."}, make_command<Ping>};
class Registration {
 public:
  using Factory = std::unique_ptr<Command> (*)();

  Registration(Description described, Factory factory) noexcept : description{described}, make{factory}, next_{last_} {
    last_ = this;
  }
  Registration(const Registration&) = delete;
  Registration& operator=(const Registration&) = delete;

  // In order of rank.
  [[nodiscard]] static std::vector<const Registration*> all();

  const Description description;
  const Factory make;

 private:
  static inline const Registration* last_ = nullptr;
  const Registration* next_;
};

template <class T>
std::unique_ptr<Command> make_command() {
  return std::make_unique<T>();
}

}  // namespace triplane::cli
