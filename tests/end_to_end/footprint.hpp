// What a daemon holds, as the kernel and the daemon's own reports show it.
#pragma once

#include <filesystem>
#include <fstream>

#include "tests/end_to_end/support/daemon.hpp"

namespace triplane::test {

[[nodiscard]] inline std::string proc_path(RunningDaemon& daemon, const std::string& name) {
  return "/proc/" + std::to_string(daemon.process().id()) + "/" + name;
}

[[nodiscard]] inline std::ptrdiff_t descriptors_of(RunningDaemon& daemon) {
  return std::distance(std::filesystem::directory_iterator(proc_path(daemon, "fd")), {});
}

// In pages. A leaked region or queue pair would add hundreds of thousands.
[[nodiscard]] inline std::size_t mapped_by(RunningDaemon& daemon) {
  std::size_t size = 0;
  std::ifstream(proc_path(daemon, "statm")) >> size;
  return size;
}

[[nodiscard]] inline std::size_t resident_kibibytes(RunningDaemon& daemon) {
  std::size_t size = 0;
  std::size_t resident = 0;
  std::ifstream(proc_path(daemon, "statm")) >> size >> resident;
  return resident * static_cast<std::size_t>(getpagesize()) / 1024;
}

[[nodiscard]] inline bool holds_no_packet_buffers(RunningDaemon& daemon) {
  return run(daemon.command({"status", "--json"})).find("\"mbufs_in_use\": 0\n") != std::string::npos;
}

}  // namespace triplane::test
