// Checks a port that is a PCI device: its driver, its IOMMU group and our right to use them.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>

#include "control/daemon/preflight/checks.hpp"

namespace triplane::preflight {
namespace {

Machine::Path device_folder(const std::string& address) { return Machine::Path("/sys/bus/pci/devices") / address; }

bool is_network_card(const Machine& machine, const std::string& address) {
  return machine.read(device_folder(address) / "class").starts_with("0x02");
}

void report_no_card(Checks& checks) {
  const std::string& address = checks.config.port.pci;
  std::vector<std::string> cards = checks.machine.list("/sys/bus/pci/devices");
  std::erase_if(cards, [&](const std::string& other) { return !is_network_card(checks.machine, other); });
  checks.fail("device",
              checks.machine.exists(device_folder(address))
                  ? fmt::format("PCI device {} is not a network card", address)
                  : fmt::format("there is no PCI device {}", address),
              cards.empty() ? "this host has no PCI network card; set port.interface instead"
                            : fmt::format("set port.pci to one of {}", fmt::join(cards, ", ")));
}

// Those of a virtio card are a folder further down.
std::vector<std::string> interfaces_of(const Machine& machine, const std::string& address) {
  for (const std::string& entry : machine.list(device_folder(address))) {
    if (entry.starts_with("virtio")) return machine.list(device_folder(address) / entry / "net");
  }
  return machine.list(device_folder(address) / "net");
}

// How Linux is using an interface, to end a sentence with.
std::string use_of(const Machine& machine, const std::string& name) {
  if (machine.carries_ip(name)) return ", WHICH HAS IP ROUTES THROUGH IT";
  const auto all = machine.interfaces();
  const auto found = std::ranges::find(all, name, &Interface::name);
  if (found == all.end()) return "";
  const auto user = std::ranges::find_if(all, [&](const Interface& other) {
    return other.index != 0 && (other.index == found->master || other.parent == found->index);
  });
  return user == all.end() ? "" : fmt::format(", WHICH USES IT FOR THE {} {}", user->kind, user->name);
}

void report_unbound(Checks& checks, const std::string& driver) {
  const std::string& address = checks.config.port.pci;
  std::string text = fmt::format("{} is bound to {}, not vfio-pci", address, driver.empty() ? "no driver" : driver);
  std::string remedy = "sudo modprobe vfio-pci";
  for (const std::string& name : interfaces_of(checks.machine, address)) {
    text += fmt::format("; binding it takes {} from Linux{}", name, use_of(checks.machine, name));
    remedy += fmt::format(" && sudo ip link set dev {} down", shell_word(name));
  }
  checks.fail("driver", text, fmt::format("{} && sudo dpdk-devbind.py --bind=vfio-pci {}", remedy, address));
}

// Intel's 800 series, whose driver is ice. 1889 is its virtual function.
bool is_ice(const Machine& machine, const std::string& address) {
  constexpr std::array<std::pair<unsigned, unsigned>, 7> kDevices{{{0x124c, 0x124f},
                                                                   {0x12d1, 0x12de},
                                                                   {0x151d, 0x151d},
                                                                   {0x1591, 0x159b},
                                                                   {0x1888, 0x1888},
                                                                   {0x188a, 0x189a},
                                                                   {0x579c, 0x579f}}};
  const unsigned long device = std::strtoul(machine.read(device_folder(address) / "device").c_str(), nullptr, 16);
  return machine.read(device_folder(address) / "vendor") == "0x8086" &&
         std::ranges::any_of(kDevices, [&](const auto& run) { return run.first <= device && device <= run.second; });
}

void check_firmware(Checks& checks) {
  if (!is_ice(checks.machine, checks.config.port.pci)) return;
  for (const Machine::Path folder : {"/lib/firmware/updates/intel/ice/ddp", "/lib/firmware/intel/ice/ddp"}) {
    for (const char* file : {"ice.pkg", "ice.pkg.xz", "ice.pkg.zst"}) {
      if (checks.machine.exists(folder / file)) return checks.ok("firmware", (folder / file).string() + " is there");
    }
  }
  checks.fail("firmware", "the ice driver needs /lib/firmware/intel/ice/ddp/ice.pkg, which is missing",
              "sudo apt install firmware-misc-nonfree  # on Debian 13: firmware-intel-misc");
}

std::string iommu_remedy(const Machine& machine) {
  const bool intel = std::ranges::count(machine.words_after("/proc/cpuinfo", "vendor_id"), "GenuineIntel") != 0;
  // Linux turns on every other maker's IOMMU unasked.
  if (!intel || machine.read("/proc/cmdline").find("intel_iommu=on") != std::string::npos) {
    return "turn on VT-d, AMD-Vi or the SMMU in the firmware, or give the virtual machine an IOMMU";
  }
  return R"(echo 'GRUB_CMDLINE_LINUX="$GRUB_CMDLINE_LINUX intel_iommu=on iommu=pt"' | )"
         "sudo tee /etc/default/grub.d/iommu.cfg && sudo update-grub && sudo reboot";
}

// VFIO hands over a whole group or nothing.
void check_group(Checks& checks, const std::string& group) {
  const std::string& address = checks.config.port.pci;
  std::vector<std::string> held = checks.machine.list(device_folder(address) / "iommu_group/devices");
  std::erase_if(held, [&](const std::string& other) {
    const std::string driver = checks.machine.link_name(device_folder(other) / "driver");
    return other == address || driver.empty() || driver == "vfio-pci" || driver == "pci-stub" || driver == "pcieport";
  });
  if (held.empty()) return checks.ok("IOMMU", fmt::format("{} is in group {}", address, group));
  checks.fail("IOMMU",
              fmt::format("group {} also holds {}, which Linux must give up too", group, fmt::join(held, ", ")),
              fmt::format("sudo dpdk-devbind.py --bind=vfio-pci {}", fmt::join(held, " ")));
}

void check_vfio(Checks& checks, bool bound) {
  const std::string group = checks.machine.link_name(device_folder(checks.config.port.pci) / "iommu_group");
  if (group.empty())
    return checks.fail("IOMMU", "vfio-pci needs an IOMMU, and none is on", iommu_remedy(checks.machine));
  if (checks.machine.exists("/dev/vfio/noiommu-" + group)) {
    checks.warn("IOMMU", "VFIO runs without an IOMMU, so the card can write to any memory",
                iommu_remedy(checks.machine));
    return checks.need_capabilities("VFIO without an IOMMU", {kSysAdmin, {CAP_SYS_RAWIO, "cap_sys_rawio"}});
  }
  check_group(checks, group);
  if (bound) checks.need_device_file("/dev/vfio/" + group);
  checks.need_locked_memory("VFIO", checks.memory);
}

}  // namespace

void check_pci(Checks& checks) {
  const std::string& address = checks.config.port.pci;
  if (!is_network_card(checks.machine, address)) return report_no_card(checks);

  const std::string driver = checks.machine.link_name(device_folder(address) / "driver");
  const bool shared = driver == "mlx5_core" || driver == "mlx4_core";  // These stay with their kernel driver.
  const bool uio = driver == "uio_pci_generic" || driver == "igb_uio";
  const bool bound = shared || uio || driver == "vfio-pci";
  if (bound) {
    checks.ok("driver", fmt::format("{} is bound to {}", address, driver));
  } else {
    report_unbound(checks, driver);
  }

  check_firmware(checks);
  if (shared) {
    checks.need_capabilities(driver, {kNetRaw, kNetAdmin});
    checks.need_locked_memory(driver, checks.memory);
  } else if (uio) {
    checks.need_capabilities(driver, {kSysAdmin});
  } else {
    check_vfio(checks, bound);
  }
}

}  // namespace triplane::preflight
