// Checks a port that is a Linux interface.
#include <fmt/format.h>
#include <linux/capability.h>

#include <algorithm>

#include "control/config/nearest.hpp"
#include "control/host/examination.hpp"

namespace triplane::host {
namespace {

constexpr Capability kNetRaw{CAP_NET_RAW, "cap_net_raw"};
constexpr Capability kNetAdmin{CAP_NET_ADMIN, "cap_net_admin"};

void examine_tap(Examination& exam) {
  if (exam.host.exists("/dev/net/tun")) {
    exam.ok("interface", fmt::format("{} will be made as a tap device", exam.config.port.interface));
    exam.need_device_file("/dev/net/tun");
  } else {
    exam.fail("interface", "the tap driver needs /dev/net/tun, which is missing", "sudo modprobe tun");
  }
  exam.need_capabilities("the tap driver", {kNetAdmin});
}

void report_missing(Examination& exam, const std::vector<Interface>& interfaces) {
  const std::string& name = exam.config.port.interface;
  std::vector<std::string> names;
  for (const Interface& other : interfaces) {
    if (other.ethernet) names.push_back(other.name);
  }
  const std::string hint =
      names.empty() ? "" : fmt::format(" (the nearest is {})", names[config::nearest(name, names)]);
  exam.fail("interface", fmt::format("there is no interface {}{}", name, hint), "name one that `ip link` lists");
}

void examine_state(Examination& exam) {
  const std::string& name = exam.config.port.interface;
  const auto interfaces = exam.host.interfaces();
  const auto found = std::ranges::find(interfaces, name, &Interface::name);
  if (found == interfaces.end()) {
    report_missing(exam, interfaces);
  } else if (!found->ethernet) {
    exam.fail("interface", fmt::format("{} does not carry Ethernet frames", name),
              "name one that `ip link` shows as link/ether");
  } else if (!found->up) {
    exam.warn("interface", fmt::format("{} is down, so nothing will pass", name),
              fmt::format("sudo ip link set dev {} up", shell_word(name)));
  } else if (!found->carrier) {
    exam.warn("interface", fmt::format("{} has no carrier, so nothing will pass", name),
              "plug in its cable, or bring up the other end of its link");
  } else {
    exam.ok("interface", fmt::format("{} is up", name));
  }
}

}  // namespace

void examine_interface(Examination& exam) {
  if (exam.config.port.driver == Driver::tap) return examine_tap(exam);
  examine_state(exam);
  if (exam.config.port.driver == Driver::af_packet) return exam.need_capabilities("the af_packet driver", {kNetRaw});
  const Capability loads_programs = exam.host.has_capability(CAP_SYS_ADMIN) ? Capability{CAP_SYS_ADMIN, "cap_sys_admin"}
                                                                            : Capability{CAP_BPF, "cap_bpf"};
  exam.need_capabilities("the af_xdp driver", {kNetRaw, kNetAdmin, loads_programs});
  exam.need_locked_memory("the af_xdp driver");
}

}  // namespace triplane::host
