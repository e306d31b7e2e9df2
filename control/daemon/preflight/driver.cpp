// Checks that DPDK has the driver for a port that is no PCI device.
#include <fmt/core.h>

#include <algorithm>

#include "control/daemon/preflight/checks.hpp"
#include "dataplane/port/device.hpp"
#include "dataplane/port/eal.hpp"

namespace triplane::preflight {

void check_virtual_driver(Checks& checks) {
  const PortSettings& port = checks.config.port;
  const std::string device =
      port.vdev.empty() ? std::string(driver_for(port)) : port.vdev.substr(0, port.vdev.find(','));
  // A DPDK with no plug-ins has its drivers linked in.
  const std::vector<std::string> plug_ins = checks.machine.list(Eal::plug_in_folder());
  if (plug_ins.empty()) return;

  // A plug-in's name starts those of its devices, but for a few older names.
  std::string wanted = "librte_" + (device.starts_with("eth_") ? "net_" + device.substr(4) : device);
  if (device.starts_with("net_tun")) wanted = "librte_net_tap";
  if (device.starts_with("virtio_user")) wanted = "librte_net_virtio";
  const auto serves = [&](const std::string& file) { return wanted.starts_with(file.substr(0, file.find('.'))); };
  if (std::ranges::any_of(plug_ins, serves)) return checks.ok("DPDK driver", "there is one for " + device);
  checks.fail("DPDK driver", fmt::format("cannot open {}, because DPDK has no driver for it", device),
              "install its package, which `apt-cache search '^librte-net-'` lists");
}

}  // namespace triplane::preflight
