// The arguments with which `run` and `check` describe a daemon.
#pragma once

#include "control/cli/command.hpp"
#include "control/config/config.hpp"

namespace triplane::cli {

class Setup {
 public:
  void declare(Arguments& arguments);
  // The file, with what the command line says laid over it.
  [[nodiscard]] Config load(const Invocation& invocation) const;

 private:
  std::string file_;
  std::string interface_;
};

// The same with the socket's default path spelt out.
[[nodiscard]] Config with_socket_path(Config config);

}  // namespace triplane::cli
