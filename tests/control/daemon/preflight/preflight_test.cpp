// The checks of the machine, against a made-up /sys and /proc.
#include <gmock/gmock.h>

#include <fstream>
#include <set>

#include "control/daemon/config/load.hpp"
#include "control/daemon/preflight/findings.hpp"
#include "dataplane/port/eal.hpp"

namespace triplane::preflight {
namespace {

namespace fs = std::filesystem;
using testing::AllOf;
using testing::ElementsAre;
using testing::EndsWith;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::StartsWith;

class MadeUpMachine final : public Machine {
 public:
  using Machine::Machine;

  std::vector<Interface> links{{"eth1"}, {"tun0", false}};
  std::set<unsigned> cpuset{0, 1, 2, 3};
  std::set<Path> read_only;
  std::uint64_t lockable = UINT64_MAX;
  bool hugepages_allowed = true;
  bool own_network = true;

  [[nodiscard]] std::vector<Interface> interfaces() const override { return links; }
  [[nodiscard]] bool owns_network() const override { return own_network; }
  [[nodiscard]] bool may_lock(std::uint64_t bytes) const override { return bytes <= lockable; }
  [[nodiscard]] bool may_take_hugepages(std::uint64_t /*bytes*/) const override { return hugepages_allowed; }
  [[nodiscard]] bool may_run_on(unsigned cpu) const override { return cpuset.contains(cpu); }
  [[nodiscard]] bool may_write(const Path& path) const override { return !read_only.contains(path); }
  [[nodiscard]] std::optional<unsigned> group_id(const std::string& name) const override {
    return name == "apps" ? std::optional(50U) : name == "others" ? std::optional(60U) : std::nullopt;
  }
};

constexpr const char* kCard = "port.pci = '03:00.0'\n";
constexpr const char* kCardFolder = "sys/bus/pci/devices/0000:03:00.0";
constexpr const char* kNodePages = "sys/devices/system/node/node1/hugepages/hugepages-2048kB";

fs::path make_root() {
  std::string pattern = testing::TempDir() + "triplane-host-XXXXXX";
  return mkdtemp(pattern.data());
}

// Starts as a healthy server: two nodes of two CPUs, a card on vfio-pci on node 1, and an ordinary user.
class HostCheck : public testing::Test {
 protected:
  HostCheck() {
    put("proc/self/status", "Uid:\t1000\t1000\nGid:\t100\t100\nGroups:\t50 \nCapEff:\t0000000000000000\n");
    put("proc/cpuinfo", "vendor_id\t: GenuineIntel\n");
    put("sys/devices/system/cpu/online", "0-3\n");
    for (const int cpu : {0, 1, 2, 3}) {
      put("sys/devices/system/cpu/cpu" + std::to_string(cpu) + "/node" + std::to_string(cpu / 2), "");
    }
    put("sys/devices/system/node/node1/cpulist", "2-3\n");
    put("sys/devices/system/node/node0/hugepages/hugepages-1048576kB/free_hugepages", "1\n");
    put(fs::path(kNodePages) / "free_hugepages", "512\n");
    put(card / "class", "0x020000\n");
    put(card / "numa_node", "1\n");
    link(card / "driver", "sys/bus/pci/drivers/vfio-pci");
    link(card / "iommu_group", "sys/kernel/iommu_groups/7");
    put("sys/kernel/iommu_groups/7/devices/0000:03:00.0", "");
    put("run/other", "");
  }
  void TearDown() override { fs::remove_all(root); }

  void put(const fs::path& path, std::string_view text) const {
    fs::create_directories((root / path).parent_path());
    std::ofstream(root / path) << text;
  }

  void link(const fs::path& path, const fs::path& target) const {
    fs::create_directories((root / path).parent_path());
    fs::remove(root / path);
    fs::create_symlink(root / target, root / path);
  }

  void become_root() const { put("proc/self/status", "Uid:\t0\t0\nCapEff:\t000001ffffffffff\n"); }

  // One line for each finding that is not "ok".
  [[nodiscard]] std::vector<std::string> problems(const std::string& text) const {
    Config config = parse_config(text, "t.toml");
    if (config.control.socket.empty()) config.control.socket = "/run/triplane/t.sock";
    std::vector<std::string> lines;
    for (const Finding& finding : examine(config, 256U << 20, machine)) {
      if (finding.verdict == Verdict::ok) continue;
      lines.push_back((finding.verdict == Verdict::error ? "error: " : "warning: ") + finding.text + " => " +
                      finding.remedy);
    }
    return lines;
  }

  static auto only(const std::string& start, const std::string& remedy) {
    return ElementsAre(AllOf(StartsWith(start), HasSubstr(remedy)));
  }

  const fs::path root = make_root();
  const fs::path card = kCardFolder;
  MadeUpMachine machine{root};
};

TEST_F(HostCheck, AHealthyServerPasses) { EXPECT_THAT(problems(kCard), IsEmpty()); }

TEST_F(HostCheck, AWrongAddressListsTheCards) {
  EXPECT_THAT(problems("port.pci = '04:00.0'"), only("error: there is no PCI device", "one of 0000:03:00.0"));
  put(card / "class", "0x010802\n");
  EXPECT_THAT(problems(kCard), only("error: PCI device 0000:03:00.0 is not a network card", "port.interface"));
}

TEST_F(HostCheck, ACardThatLinuxHoldsGetsTheBindCommandAndAWarningOfRoutes) {
  link(card / "driver", "sys/bus/pci/drivers/ixgbe");
  put(card / "net/eth1", "");
  put("proc/net/route", "Iface\tDestination\neth1\t00000000\n");
  EXPECT_THAT(problems(kCard),
              ElementsAre(AllOf(HasSubstr("bound to ixgbe"), HasSubstr("IP ROUTES"),
                                EndsWith("=> sudo modprobe vfio-pci && sudo ip link set dev eth1 down && "
                                         "sudo dpdk-devbind.py --bind=vfio-pci 0000:03:00.0"))));
}

TEST_F(HostCheck, TheIommuMustBeOnUnlessTheDriverIsShared) {
  fs::remove(root / card / "iommu_group");
  EXPECT_THAT(problems(kCard), only("error: vfio-pci needs an IOMMU", "intel_iommu=on"));
  put("proc/cmdline", "quiet intel_iommu=on\n");
  EXPECT_THAT(problems(kCard), only("error: vfio-pci needs an IOMMU", "firmware"));
  link(card / "driver", "sys/bus/pci/drivers/mlx5_core");
  become_root();
  EXPECT_THAT(problems(kCard), IsEmpty());
}

TEST_F(HostCheck, TheWholeIommuGroupMustBeFree) {
  put("sys/kernel/iommu_groups/7/devices/0000:03:00.1", "");
  EXPECT_THAT(problems(kCard), IsEmpty());
  link("sys/bus/pci/devices/0000:03:00.1/driver", "sys/bus/pci/drivers/ixgbe");
  EXPECT_THAT(problems(kCard), only("error: group 7 also holds", "--bind=vfio-pci 0000:03:00.1"));
}

TEST_F(HostCheck, VfioNeedsItsDeviceFileAndLockedMemory) {
  machine.read_only = {"/dev/vfio/7"};
  EXPECT_THAT(problems(kCard), only("error: this user may not open", "u:1000:rw /dev/vfio/7"));
  machine.read_only = {};
  machine.lockable = 8 << 20;
  EXPECT_THAT(problems(kCard), only("error: VFIO pins", "--memlock=unlimited"));
}

TEST_F(HostCheck, AfPacketNeedsAMebibyteOfLockedMemoryForEachQueue) {
  become_root();
  machine.lockable = 1 << 20;
  EXPECT_THAT(problems("port.interface = 'eth1'"), IsEmpty());
  EXPECT_THAT(problems("port.interface = 'eth1'\ndataplane.lcores = [0, 1]"),
              only("error: the af_packet driver pins up to 2 MiB", "--ulimit memlock"));
}

TEST_F(HostCheck, ACgroupMayForbidHugepagesThatAreFree) {
  machine.hugepages_allowed = false;
  EXPECT_THAT(problems(kCard), only("error: this process's cgroup", "hugetlb.2MB.max"));
  EXPECT_THAT(problems("port.vdev = 'net_null0'"), IsEmpty());
}

TEST_F(HostCheck, RootOfAUserNamespaceHasOnlyItsOwnNetwork) {
  become_root();
  put("proc/self/uid_map", "         0       1000          1\n");
  EXPECT_THAT(problems("port.interface = 'eth1'"), IsEmpty());
  EXPECT_THAT(problems("port = {interface = 'eth1', driver = 'af_xdp'}"), only("error: the af_xdp driver", "host"));
  machine.own_network = false;
  EXPECT_THAT(problems("port.interface = 'eth1'"), only("error: the af_packet driver needs", "unshare -Urn"));
}

TEST_F(HostCheck, AnIceCardNeedsItsFirmware) {
  put(card / "vendor", "0x8086\n");
  put(card / "device", "0x1889\n");
  EXPECT_THAT(problems(kCard), IsEmpty());
  put(card / "device", "0x159b\n");
  EXPECT_THAT(problems(kCard), only("error: the ice driver needs /lib/firmware/intel/ice/ddp/ice.pkg", "apt install"));
  put("lib/firmware/intel/ice/ddp/ice.pkg", "");
  EXPECT_THAT(problems(kCard), IsEmpty());
}

TEST_F(HostCheck, WhatLinuxUsesAnInterfaceForIsNamed) {
  become_root();
  machine.links = {{.name = "eth1", .index = 2, .master = 3}, {.name = "br0", .index = 3, .kind = "bridge"}};
  EXPECT_THAT(problems("port.interface = 'eth1'"),
              only("warning: eth1 is a member of the bridge br0", R"(port.interface = "br0")"));
  link(card / "driver", "sys/bus/pci/drivers/virtio-pci");
  put(card / "virtio0/net/eth1", "");
  EXPECT_THAT(problems(kCard), only("error: 0000:03:00.0 is bound to virtio-pci", "USES IT FOR THE bridge br0"));
  put("proc/net/if_inet6", "20010db8000000000000000000000001 03 40 00 80      br0\n");
  EXPECT_THAT(problems("port = {interface = 'br0', driver = 'af_xdp'}"),
              only("warning: Linux is using br0", "af_packet"));
}

TEST_F(HostCheck, ATapNeedsAFreeName) {
  become_root();
  put("dev/net/tun", "");
  EXPECT_THAT(problems("port = {interface = 'tap0', driver = 'tap'}"), IsEmpty());
  EXPECT_THAT(problems("port = {interface = 'eth1', driver = 'tap'}"), only("error: the tap driver makes", "new name"));
}

TEST_F(HostCheck, AVirtualDeviceNeedsItsPlugIn) {
  put(fs::path(Eal::plug_in_folder()).relative_path() / "librte_net_virtio.so.23", "");
  EXPECT_THAT(problems("port.vdev = 'net_virtio_user0,path=/dev/vhost-net'"), IsEmpty());
  EXPECT_THAT(problems("port.vdev = 'net_memif0,role=server'"), only("error: cannot open net_memif0,", "librte-net-"));
}

TEST_F(HostCheck, HugepagesAreAddedToThoseThatOthersUse) {
  put(fs::path(kNodePages) / "free_hugepages", "28\n");
  put(fs::path(kNodePages) / "nr_hugepages", "1000\n");
  EXPECT_THAT(problems(kCard), only("error: node 1 has 56 MiB", std::string("echo 1100 | sudo tee /") + kNodePages));
  EXPECT_THAT(problems("port.vdev = 'net_null0'\ndataplane.lcores = [2]"), IsEmpty());
}

TEST_F(HostCheck, WorkersNeedCpusNearThePort) {
  const auto on = [&](const std::string& cpus) { return problems(kCard + ("dataplane.lcores = " + cpus)); };
  EXPECT_THAT(on("[2, 3]"), IsEmpty());
  EXPECT_THAT(on("[1, 2]"), only("warning: the port is on node 1", "lcores = [2, 3]"));
  EXPECT_THAT(on("[2, 2]"), only("warning: several workers share", "lcores = [2]"));
  EXPECT_THAT(on("[9]"), only("error: this host has no CPU 9", "lcores = [3]"));
  machine.cpuset = {0, 1, 2};
  EXPECT_THAT(on("[3]"), only("error: CPU 3 is outside", "lcores = [2]"));
  put("sys/devices/system/cpu/cpu3/online", "0\n");
  EXPECT_THAT(on("[3]"), only("error: CPU 3 is offline", "echo 1 | sudo tee /sys/devices/system/cpu/cpu3/online"));
}

TEST_F(HostCheck, AnInterfaceMustExistCarryEthernetAndBeUp) {
  become_root();
  EXPECT_THAT(problems("port.interface = 'eth1'"), IsEmpty());
  EXPECT_THAT(problems("port.interface = 'ETH1'"), only("error: there is no interface ETH1", "nearest is eth1"));
  EXPECT_THAT(problems("port.interface = 'tun0'"), only("error: tun0 does not carry Ethernet", "link/ether"));
  machine.links = {{.name = "a;b'", .up = false}, {.name = "eth2", .carrier = false}};
  EXPECT_THAT(problems("port.interface = \"a;b'\""), only("warning: a;b' is down", R"(dev 'a;b'\''' up)"));
  EXPECT_THAT(problems("port.interface = 'eth2'"), only("warning: eth2 has no carrier", "cable"));
}

TEST_F(HostCheck, EachDriverNeedsItsCapabilities) {
  const auto with = [&](const std::string& driver) { return problems("port = {interface = 'eth1', " + driver + "}"); };
  EXPECT_THAT(with("driver = 'af_packet'"), only("error: the af_packet driver", "setcap cap_net_raw+ep /"));
  put("proc/self/status", "CapEff:\t0000000000003000\n");
  EXPECT_THAT(with("driver = 'af_packet'"), IsEmpty());
  EXPECT_THAT(with("driver = 'af_xdp'"),
              only("error: the af_xdp driver needs root or cap_bpf", "net_admin,cap_bpf+ep"));
  EXPECT_THAT(problems("port = {interface = 'tap0', driver = 'tap'}"),
              only("error: the tap driver needs /dev/net/tun", "modprobe tun"));
}

TEST_F(HostCheck, TheSocketNeedsAFolderAndItsGroup) {
  const auto with = [&](const std::string& key) { return problems(kCard + ("control." + key)); };
  EXPECT_THAT(with("socket = '/run/other'"), only("error: /run/other exists and is not a socket", "--socket"));
  EXPECT_THAT(with("socket = '/run/other/s'"), only("error: /run/other is not a folder", "--socket"));
  EXPECT_THAT(with("socket = '/run/a/b/s'"), only("error: there is no folder /run/a", "mkdir -p /run/a/b"));
  EXPECT_THAT(with("group = 'apps'"), IsEmpty());
  EXPECT_THAT(with("group = 'others'"), only("error: only a member", "usermod -aG others"));
  EXPECT_THAT(with("group = 'none'"), only("error: there is no group", "groupadd --system none"));
  EXPECT_THAT(with("mode = '0666'"), only("warning: its mode lets every user", "0660"));
  machine.read_only = {"/run"};
  EXPECT_THAT(problems(kCard), only("error: this user may not make", "install -d -o 1000 /run/triplane"));
}

TEST(RealMachine, ShowsThisProcess) {
  const Machine machine;
  EXPECT_EQ(machine.user(), geteuid());
  EXPECT_TRUE(machine.in_group(getegid()));
  EXPECT_TRUE(machine.may_run_on(static_cast<unsigned>(sched_getcpu())));
  EXPECT_EQ(machine.group_id("root"), 0);
  EXPECT_THAT(machine.interfaces(), testing::Contains(testing::Field(&Interface::name, "lo")));
}

}  // namespace
}  // namespace triplane::preflight
