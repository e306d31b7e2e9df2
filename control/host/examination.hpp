// What the separate checks of the host share.
#pragma once

#include <initializer_list>

#include "control/host/findings.hpp"

namespace triplane::host {

struct Capability {
  unsigned number;
  std::string_view name;
};

inline constexpr std::uint64_t kMebibyte = 1U << 20;

struct Examination {
  const Config& config;
  std::uint64_t memory;
  const Host& host;
  std::vector<Finding> findings;

  void ok(std::string subject, std::string text);
  void warn(std::string subject, std::string text, std::string remedy);
  void fail(std::string subject, std::string text, std::string remedy);

  void need_capabilities(std::string_view user, std::initializer_list<Capability> capabilities);
  void need_device_file(const std::string& path);
  void need_locked_memory(std::string_view user);

  // The NUMA node of the port's device, if it has one.
  [[nodiscard]] std::optional<unsigned> port_node() const;
};

[[nodiscard]] std::string shell_word(std::string_view text);

void examine_interface(Examination& exam);
void examine_pci(Examination& exam);
void examine_workers(Examination& exam);
void examine_socket(Examination& exam);

}  // namespace triplane::host
