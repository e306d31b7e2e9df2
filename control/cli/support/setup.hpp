// The arguments with which `run` and `check` describe a daemon.
#pragma once

#include "control/cli/command.hpp"
#include "control/daemon/preflight/findings.hpp"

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

// What this host has to say to such a daemon.
[[nodiscard]] std::vector<preflight::Finding> check_machine(Config config);

}  // namespace triplane::cli
