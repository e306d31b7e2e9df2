// Finding the program that `triplane exec` is to run, and whether a library can be preloaded into it.
#pragma once

#include <optional>
#include <string>

namespace triplane::sockets {

// Searches PATH as a shell does.
[[nodiscard]] std::optional<std::string> find_program(const std::string& name);

// Beside this program in a build folder, or where it was installed.
[[nodiscard]] std::optional<std::string> find_preload_library();

struct Obstacle {
  std::string cause;
  std::string remedy;
};

// Why the loader would not put the library into the program or, for a script, into its interpreter.
[[nodiscard]] std::optional<Obstacle> obstacle_to_preloading(const std::string& program, const std::string& library);

}  // namespace triplane::sockets
