// Checks a port that is a Linux interface.
#include <fmt/format.h>

#include <algorithm>

#include "control/daemon/config/nearest.hpp"
#include "control/daemon/config/value.hpp"
#include "control/daemon/preflight/checks.hpp"
#include "dataplane/port/packet_sockets.hpp"

namespace triplane::preflight {
namespace {

void check_tap(Checks& checks) {
  const std::string& name = checks.config.port.interface;
  const auto interfaces = checks.machine.interfaces();
  if (const auto found = std::ranges::find(interfaces, name, &Interface::name);
      found != interfaces.end() && !found->shared_tap) {
    return checks.fail("interface", fmt::format("the tap driver makes its own interface, and {} exists", name),
                       "give port.interface a new name, or remove port.driver to use this one as it is");
  }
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

// A member hears only its own cable, and none of what the others send to the bridge or bond.
void check_membership(Checks& checks, const Interface& member, const std::vector<Interface>& interfaces) {
  const auto master = std::ranges::find(interfaces, member.master, &Interface::index);
  if (member.master == 0 || master == interfaces.end() || master->kind == "vrf") return;
  checks.warn("interface",
              fmt::format("{} is a member of the {} {}, and nodes on its other members cannot reach it", member.name,
                          master->kind, master->name),
              fmt::format("set port.interface = {}", config::in_quotes(master->name)));
}

void check_state(Checks& checks) {
  const std::string& name = checks.config.port.interface;
  const auto interfaces = checks.machine.interfaces();
  const auto found = std::ranges::find(interfaces, name, &Interface::name);
  if (found == interfaces.end()) return report_missing(checks, interfaces);
  check_membership(checks, *found, interfaces);
  if (!found->ethernet) {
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

// Its rings shrink to fit the limit on locked memory, as far as they can.
void check_af_packet(Checks& checks) {
  const Config& config = checks.config;
  const std::size_t workers = std::max<std::size_t>(config.dataplane.lcores.size(), 1);
  const std::size_t sockets =
      std::min<std::size_t>(config.port.queues != 0 ? config.port.queues : workers, kMostPacketSockets);
  checks.need_capabilities("the af_packet driver", {kNetRaw});
  checks.need_locked_memory("the af_packet driver", sockets * PacketRings::kLeastBytes);
}

void check_af_xdp(Checks& checks) {
  const std::string& name = checks.config.port.interface;
  if (checks.machine.carries_ip(name)) {
    checks.warn("interface", fmt::format("Linux is using {} for IP, and af_xdp takes all of its frames", name),
                "remove port.driver, so that af_packet shares the card with Linux");
  }
  const Capability loads_programs =
      checks.machine.has_capability(CAP_SYS_ADMIN) ? kSysAdmin : Capability{CAP_BPF, "cap_bpf"};
  checks.need_capabilities("the af_xdp driver", {kNetRaw, kNetAdmin, loads_programs});
  checks.need_locked_memory("the af_xdp driver", checks.memory);
}

}  // namespace

void check_interface(Checks& checks) {
  if (checks.config.port.driver == Driver::tap) return check_tap(checks);
  check_state(checks);
  (checks.config.port.driver == Driver::af_packet ? check_af_packet : check_af_xdp)(checks);
}

}  // namespace triplane::preflight
