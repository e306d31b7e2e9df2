// Running a program with a relay for its sockets.
//
// There are three processes. The first stands in for the program: it passes signals on, and exits as the program did.
// Its child is the relay, whose child is the program. So the relay can stay behind for a program that puts itself in
// the background.
#pragma once

#include <string>
#include <vector>

#include "control/sockets/relay/socket.hpp"

namespace triplane::sockets {

inline constexpr int kExitCannotRun = 126;
inline constexpr int kExitNotFound = 127;

struct Launch {
  std::string program;
  std::vector<std::string> arguments;  // The first is the program's name.
  std::string library;
};

// Returns the program's exit status, or dies by the signal that it died by, once what it wrote has been delivered.
int launch(const Launch& what, tp::App app, Settings settings);

}  // namespace triplane::sockets
