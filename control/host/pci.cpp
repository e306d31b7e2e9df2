// Checks a port that is a PCI device: its driver, its IOMMU group and our right to use them.
#include <fmt/format.h>
#include <linux/capability.h>

#include <algorithm>

#include "control/host/examination.hpp"

namespace triplane::host {
namespace {

constexpr Capability kSysAdmin{CAP_SYS_ADMIN, "cap_sys_admin"};

Host::Path device_folder(const std::string& address) { return Host::Path("/sys/bus/pci/devices") / address; }

bool is_network_card(const Host& host, const std::string& address) {
  return host.read(device_folder(address) / "class").starts_with("0x02");
}

void report_no_card(Examination& exam) {
  const std::string& address = exam.config.port.pci;
  std::vector<std::string> cards = exam.host.list("/sys/bus/pci/devices");
  std::erase_if(cards, [&](const std::string& other) { return !is_network_card(exam.host, other); });
  exam.fail("device",
            exam.host.exists(device_folder(address)) ? fmt::format("PCI device {} is not a network card", address)
                                                     : fmt::format("there is no PCI device {}", address),
            cards.empty() ? "this host has no PCI network card; set port.interface instead"
                          : fmt::format("set port.pci to one of {}", fmt::join(cards, ", ")));
}

void report_unbound(Examination& exam, const std::string& driver) {
  const std::string& address = exam.config.port.pci;
  std::string text = fmt::format("{} is bound to {}, not vfio-pci", address, driver.empty() ? "no driver" : driver);
  std::string remedy = "sudo modprobe vfio-pci";
  for (const std::string& name : exam.host.list(device_folder(address) / "net")) {
    const bool routes = !exam.host.words_after("/proc/net/route", name + '\t').empty();
    text += fmt::format("; binding it takes {} from Linux{}", name, routes ? ", WHICH HAS IP ROUTES THROUGH IT" : "");
    remedy += fmt::format(" && sudo ip link set dev {} down", shell_word(name));
  }
  exam.fail("driver", text, fmt::format("{} && sudo dpdk-devbind.py --bind=vfio-pci {}", remedy, address));
}

std::string iommu_remedy(const Host& host) {
  const bool intel = std::ranges::count(host.words_after("/proc/cpuinfo", "vendor_id"), "GenuineIntel") != 0;
  // Linux turns on every other maker's IOMMU unasked.
  if (!intel || host.read("/proc/cmdline").find("intel_iommu=on") != std::string::npos) {
    return "turn on VT-d, AMD-Vi or the SMMU in the firmware, or give the virtual machine an IOMMU";
  }
  return R"(echo 'GRUB_CMDLINE_LINUX="$GRUB_CMDLINE_LINUX intel_iommu=on iommu=pt"' | )"
         "sudo tee /etc/default/grub.d/iommu.cfg && sudo update-grub && sudo reboot";
}

// VFIO hands over a whole group or nothing.
void examine_group(Examination& exam, const std::string& group) {
  const std::string& address = exam.config.port.pci;
  std::vector<std::string> held = exam.host.list(device_folder(address) / "iommu_group/devices");
  std::erase_if(held, [&](const std::string& other) {
    const std::string driver = exam.host.link_name(device_folder(other) / "driver");
    return other == address || driver.empty() || driver == "vfio-pci" || driver == "pci-stub" || driver == "pcieport";
  });
  if (held.empty()) return exam.ok("IOMMU", fmt::format("{} is in group {}", address, group));
  exam.fail("IOMMU", fmt::format("group {} also holds {}, which Linux must give up too", group, fmt::join(held, ", ")),
            fmt::format("sudo dpdk-devbind.py --bind=vfio-pci {}", fmt::join(held, " ")));
}

void examine_vfio(Examination& exam, bool bound) {
  const std::string group = exam.host.link_name(device_folder(exam.config.port.pci) / "iommu_group");
  if (group.empty()) return exam.fail("IOMMU", "vfio-pci needs an IOMMU, and none is on", iommu_remedy(exam.host));
  if (exam.host.exists("/dev/vfio/noiommu-" + group)) {
    exam.warn("IOMMU", "VFIO runs without an IOMMU, so the card can write to any memory", iommu_remedy(exam.host));
    return exam.need_capabilities("VFIO without an IOMMU", {kSysAdmin, {CAP_SYS_RAWIO, "cap_sys_rawio"}});
  }
  examine_group(exam, group);
  if (bound) exam.need_device_file("/dev/vfio/" + group);
  exam.need_locked_memory("VFIO");
}

}  // namespace

void examine_pci(Examination& exam) {
  const std::string& address = exam.config.port.pci;
  if (!is_network_card(exam.host, address)) return report_no_card(exam);

  const std::string driver = exam.host.link_name(device_folder(address) / "driver");
  const bool shared = driver == "mlx5_core" || driver == "mlx4_core";  // These stay with their kernel driver.
  const bool uio = driver == "uio_pci_generic" || driver == "igb_uio";
  const bool bound = shared || uio || driver == "vfio-pci";
  if (bound) {
    exam.ok("driver", fmt::format("{} is bound to {}", address, driver));
  } else {
    report_unbound(exam, driver);
  }

  if (shared) {
    exam.need_capabilities(driver, {{CAP_NET_RAW, "cap_net_raw"}, {CAP_NET_ADMIN, "cap_net_admin"}});
    exam.need_locked_memory(driver);
  } else if (uio) {
    exam.need_capabilities(driver, {kSysAdmin});
  } else {
    examine_vfio(exam, bound);
  }
}

}  // namespace triplane::host
