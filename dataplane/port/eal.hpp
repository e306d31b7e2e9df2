// DPDK's environment, which a process starts once, with its log kept out of sight.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace triplane {

struct EalSettings {
  std::size_t memory = 0;  // What the nodes of this process will take from DPDK's heap; see `memory_needed`.
  std::string pci;         // The one device to probe.
  bool telemetry = false;
  std::vector<std::string> arguments;  // The user's own. With any, DPDK's log goes to standard error.
};

class Eal {
 public:
  // Uses hugepages if enough are free. Throws std::runtime_error.
  explicit Eal(const EalSettings& settings);
  Eal(const Eal&) = delete;
  Eal& operator=(const Eal&) = delete;
  ~Eal();

  [[nodiscard]] static bool has_hugepages();
  [[nodiscard]] static std::string plug_in_folder();
  // DPDK's first complaint since the last call, as " (…)" to end a sentence with, or nothing.
  [[nodiscard]] static std::string complaint();
};

}  // namespace triplane
