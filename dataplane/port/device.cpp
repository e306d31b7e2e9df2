#include "dataplane/port/device.hpp"

#include <fmt/core.h>
#include <rte_dev.h>
#include <rte_ethdev.h>
#include <sched.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>

#include "dataplane/port/eal.hpp"
#include "mempool/mapping.hpp"
#include "mempool/mbuf_pool.hpp"
#include "protocols/common/text.hpp"

namespace triplane {
namespace {

std::optional<std::uint16_t> find_port(const std::string& arguments) {
  std::uint16_t id = 0;
  const std::string name = arguments.substr(0, arguments.find(','));
  if (rte_eth_dev_get_port_by_name(name.c_str(), &id) == 0) return id;
  // A PCI address has several spellings, and some devices name their ports otherwise.
  rte_dev_iterator iterator{};
  if (rte_eth_iterator_init(&iterator, name.c_str()) != 0) return std::nullopt;
  id = rte_eth_iterator_next(&iterator);
  if (id == RTE_MAX_ETHPORTS) return std::nullopt;
  rte_eth_iterator_cleanup(&iterator);
  return id;
}

// af_packet numbers its fan-out group from the process ID and the interface's index, so two daemons that start together
// often draw the same number, and the kernel refuses the second. This probes under another process ID, in a child that
// shares our memory and descriptors while this thread waits.
bool probe_as_another_process(const std::string& arguments) {
  constexpr std::size_t kStack = 1 << 20;
  const Mapping stack(kStack);
  const auto probe = [](void* text) { return rte_dev_probe(static_cast<const char*>(text)) == 0 ? 0 : 1; };
  const pid_t child =
      clone(probe, stack.data() + kStack, CLONE_VM | CLONE_FILES | CLONE_VFORK, const_cast<char*>(arguments.c_str()));
  int status = 0;
  return child > 0 && waitpid(child, &status, __WALL) == child && status == 0;
}

// Given a free real-time signal, the tap driver has one raised for each frame, and reads only after its handler has run
// on some thread. A worker that wakes sooner would sleep again with the frame unread, and a full queue of signals would
// end the daemon. With none free, the driver simply reads.
void leave_no_real_time_signal_free() {
  for (int number = SIGRTMIN; number <= SIGRTMAX; ++number) {
    struct sigaction action {};
    if (sigaction(number, nullptr, &action) != 0 || action.sa_handler != SIG_DFL) continue;
    action.sa_handler = SIG_IGN;
    sigaction(number, &action, nullptr);
  }
}

}  // namespace

Device::Device(const PortSettings& settings, unsigned queues)
    : name_(settings.interface + settings.pci + settings.vdev) {
  if (name_.empty()) throw std::runtime_error("no port is named; give --interface, or a [port] section");
  const std::string arguments = settings.interface.empty() ? name_ : arguments_for_interface(settings, queues);
  driver_sockets_.emplace();
  if (arguments.starts_with("net_tap") || arguments.starts_with("net_tun")) leave_no_real_time_signal_free();

  auto id = settings.interface.empty() ? find_port(arguments) : std::nullopt;
  if (!id && settings.pci.empty()) {
    (void)Eal::complaint();
    created_ = rte_dev_probe(arguments.c_str()) == 0;
    for (int tries = 0; !created_ && arguments.starts_with("net_af_packet") && tries < 4; ++tries) {
      created_ = probe_as_another_process(arguments);
    }
    id = find_port(arguments);
  }
  if (!id) {
    throw std::runtime_error(fmt::format("cannot open {}{}; run `triplane check`", printable(name_), Eal::complaint()));
  }
  id_ = *id;
}

Device::~Device() {
  rte_eth_dev_info info{};
  if (rte_eth_dev_info_get(id_, &info) != 0) return;
  // A driver may hold buffers until it is closed, so that must come before their pool goes. A ring link is its maker's.
  if (created_ || std::string_view(info.driver_name) != "net_ring") rte_eth_dev_close(id_);
  if (created_) rte_dev_remove(info.device);
}

std::string Device::arguments_for_interface(const PortSettings& settings, unsigned queues) {
  if (settings.driver == Driver::tap) return fmt::format("{},iface={}", unique_dpdk_name("net_tap"), name_);
  kernel_link_.emplace(name_);
  if (settings.driver == Driver::af_xdp) {
    // Frames on a channel that we did not open would go to the kernel.
    return fmt::format("{},iface={},queue_count={}", unique_dpdk_name("net_af_xdp"), name_, kernel_link_->channels());
  }
  // Bypassing the queueing discipline would hide what we send from tcpdump.
  return fmt::format("{},iface={},qpairs={},framecnt=2048,qdisc_bypass=0", unique_dpdk_name("net_af_packet"), name_,
                     std::min(queues, 16U));
}

int Device::node() const { return rte_eth_dev_socket_id(id_); }

}  // namespace triplane
