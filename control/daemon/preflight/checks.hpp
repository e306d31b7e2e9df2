// What the separate checks of the host share.
#pragma once

#include <linux/capability.h>

#include <initializer_list>

#include "control/daemon/preflight/findings.hpp"

namespace triplane::preflight {

struct Capability {
  unsigned number;
  std::string_view name;
  bool for_network = false;  // It need count only in our network namespace, and not on the whole host.
};

inline constexpr Capability kNetRaw{CAP_NET_RAW, "cap_net_raw", true};
inline constexpr Capability kNetAdmin{CAP_NET_ADMIN, "cap_net_admin", true};
inline constexpr Capability kSysAdmin{CAP_SYS_ADMIN, "cap_sys_admin"};

inline constexpr std::uint64_t kMebibyte = 1U << 20;

struct Checks {
  const Config& config;
  std::uint64_t memory;
  const Machine& machine;
  std::vector<Finding> findings;

  void ok(std::string subject, std::string text);
  void warn(std::string subject, std::string text, std::string remedy);
  void fail(std::string subject, std::string text, std::string remedy);

  void need_capabilities(std::string_view user, std::initializer_list<Capability> capabilities);
  void need_device_file(const std::string& path);
  void need_locked_memory(std::string_view user, std::uint64_t bytes);

  // The NUMA node of the port's device, if it has one.
  [[nodiscard]] std::optional<unsigned> port_node() const;
};

[[nodiscard]] std::string shell_word(std::string_view text);

void check_interface(Checks& checks);
void check_pci(Checks& checks);
void check_virtual_driver(Checks& checks);
void check_workers(Checks& checks);
void check_socket(Checks& checks);

}  // namespace triplane::preflight
