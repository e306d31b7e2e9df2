// Checks a port that is a Linux interface.
#include <fmt/format.h>
#include <linux/capability.h>

#include <algorithm>

#include "control/daemon/config/nearest.hpp"
#include "control/daemon/preflight/checks.hpp"

namespace triplane::preflight {
namespace {

constexpr Capability kNetRaw{CAP_NET_RAW, "cap_net_raw"};
constexpr Capability kNetAdmin{CAP_NET_ADMIN, "cap_net_admin"};

void check_tap(Checks& checks) {
  if (checks.machine.exists("/dev/net/tun")) {
    checks.ok("interface", fmt::format("{} will be made as a tap device", checks.config.port.interface));
    checks.need_device_file("/dev/net/tun");
  } else {
    checks.fail("interface", "the tap driver needs /dev/net/tun, which is missing", "sudo modprobe tun");
  }
  checks.need_capabilities("the tap driver", {kNetAdmin});
}

void report_missing(Checks& checks, const std::vector<Interface>& interfaces) {
  const std::string& name = checks.config.port.interface;
  std::vector<std::string> names;
  for (const Interface& other : interfaces) {
    if (other.ethernet) names.push_back(other.name);
  }
  const std::string hint =
      names.empty() ? "" : fmt::format(" (the nearest is {})", names[config::nearest(name, names)]);
  checks.fail("interface", fmt::format("there is no interface {}{}", name, hint), "name one that `ip link` lists");
}

void check_state(Checks& checks) {
  const std::string& name = checks.config.port.interface;
  const auto interfaces = checks.machine.interfaces();
  const auto found = std::ranges::find(interfaces, name, &Interface::name);
  if (found == interfaces.end()) {
    report_missing(checks, interfaces);
  } else if (!found->ethernet) {
    checks.fail("interface", fmt::format("{} does not carry Ethernet frames", name),
                "name one that `ip link` shows as link/ether");
  } else if (!found->up) {
    checks.warn("interface", fmt::format("{} is down, so nothing will pass", name),
                fmt::format("sudo ip link set dev {} up", shell_word(name)));
  } else if (!found->carrier) {
    checks.warn("interface", fmt::format("{} has no carrier, so nothing will pass", name),
                "plug in its cable, or bring up the other end of its link");
  } else {
    checks.ok("interface", fmt::format("{} is up", name));
  }
}

}  // namespace

void check_interface(Checks& checks) {
  if (checks.config.port.driver == Driver::tap) return check_tap(checks);
  check_state(checks);
  if (checks.config.port.driver == Driver::af_packet)
    return checks.need_capabilities("the af_packet driver", {kNetRaw});
  const Capability loads_programs = checks.machine.has_capability(CAP_SYS_ADMIN)
                                        ? Capability{CAP_SYS_ADMIN, "cap_sys_admin"}
                                        : Capability{CAP_BPF, "cap_bpf"};
  checks.need_capabilities("the af_xdp driver", {kNetRaw, kNetAdmin, loads_programs});
  checks.need_locked_memory("the af_xdp driver");
}

}  // namespace triplane::preflight
