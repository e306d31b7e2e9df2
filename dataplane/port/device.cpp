#include "dataplane/port/device.hpp"

#include <fmt/core.h>
#include <net/if.h>
#include <rte_dev.h>
#include <rte_ethdev.h>
#include <sched.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>
#include <fstream>
#include <thread>

#include "dataplane/port/eal.hpp"
#include "mempool/mapping.hpp"
#include "mempool/mbuf_pool.hpp"
#include "protocols/common/address_text.hpp"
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

// These two run on DPDK's interrupt thread, which must not be the one to close the device.
int note_port_event(std::uint16_t /*port*/, rte_eth_event_type /*event*/, void* flag, void* /*result*/) {
  *static_cast<std::atomic<bool>*>(flag) = true;
  return 0;
}

void note_bus_event(const char* /*device*/, rte_dev_event_type event, void* removed) {
  if (event == RTE_DEV_EVENT_REMOVE) *static_cast<std::atomic<bool>*>(removed) = true;
}

std::string first_word_of(const char* path) {
  std::string word;
  std::ifstream(path) >> word;
  return word;
}

}  // namespace

std::string_view driver_for(const PortSettings& settings) {
  constexpr std::array<std::string_view, 3> kNames{"net_af_packet", "net_af_xdp", "net_tap"};
  return settings.interface.empty() ? driver_of_vdev(settings.vdev)
                                    : kNames.at(static_cast<std::size_t>(settings.driver));
}

Mac tap_address(const std::string& name, bool ours) {
  std::string host = first_word_of("/etc/machine-id");
  if (host.empty()) host = first_word_of("/proc/sys/kernel/hostname");
  // FNV-1a, because the standard library's hash may differ from one build to the next.
  std::uint64_t hash = 0xcbf2'9ce4'8422'2325;
  for (const unsigned char byte : fmt::format("{}@{}", name, host)) hash = (hash ^ byte) * 0x100'0000'01b3;
  // A bridge takes the lowest address among its members for its own, so Linux's end gets a high one.
  return {(ours ? 0x02ULL : 0xfeULL) << 40 | hash >> 24};
}

Device::Device(const PortSettings& settings, unsigned queues) : habits_(&habits_of(driver_for(settings), false)) {
  const std::string arguments = arguments_for(settings, queues);
  (void)Eal::complaint();
  if (!find_port(arguments)) probe(arguments);
  const auto id = find_port(arguments);
  rte_eth_dev_info info{};
  if (!id || rte_eth_dev_info_get(*id, &info) != 0) {
    throw std::runtime_error(
        fmt::format("cannot open {}{}; run `triplane check`", printable(settings.name()), Eal::complaint()));
  }
  id_ = *id;
  driver_ = info.driver_name;
  dpdk_name_ = rte_dev_name(info.device);
  habits_ = &habits_of(driver_, !settings.pci.empty());
  try {
    prepare_interface(settings,
                      settings.interface.empty() ? info.if_index : if_nametoindex(settings.interface.c_str()));
  } catch (...) {
    remove();
    throw;
  }
  listen_for_faults(true);
}

Device::~Device() {
  listen_for_faults(false);
  remove();
}

std::string Device::arguments_for(const PortSettings& settings, unsigned queues) {
  const std::string& name = settings.interface;
  if (name.empty()) return settings.name();
  const std::string device = fmt::format("{},iface={}", unique_dpdk_name(std::string(driver_for(settings))), name);
  if (settings.driver == Driver::tap) return fmt::format("{},mac={}", device, to_string(tap_address(name, false)));
  if (!find_interface(name))
    throw std::runtime_error(fmt::format("there is no interface {}; `ip link` lists them", printable(name)));
  // Frames on a channel that we did not open would go to the kernel.
  if (settings.driver == Driver::af_xdp) return fmt::format("{},queue_count={}", device, count_channels(name));
  queues = std::min(queues, kMostPacketSockets);
  // Bypassing the queueing discipline would hide what we send from tcpdump.
  return fmt::format("{},qpairs={},{},qdisc_bypass=0", device, queues, rings_.emplace(queues).driver_arguments());
}

void Device::probe(const std::string& arguments) {
  if (habits_->polls_signals) leave_no_real_time_signal_free();
  created_ = rte_dev_probe(arguments.c_str()) == 0;
  for (int tries = 0; !created_ && habits_->packet_sockets && tries < 4; ++tries)
    created_ = probe_as_another_process(arguments);
}

void Device::prepare_interface(const PortSettings& settings, unsigned index) {
  std::array<char, IF_NAMESIZE> name{};
  if (if_indextoname(index, name.data()) != nullptr) interface_ = find_interface(name.data());
  if (!interface_) return;
  // Starting a port sets the interface's flag to what DPDK believes it to be.
  if (interface_->promiscuous && !habits_->shared_with_linux) rte_eth_promiscuous_enable(id_);
  // A tap filters nothing.
  if (habits_->own_address) return;
  kernel_link_.emplace(*interface_);
  if (settings.vlan != 0) kernel_link_->pass_all_vlans();
  if (settings.vlan != 0 && habits_->needs_vlan_tags) kernel_link_->keep_vlan_tags();
}

void Device::listen_for_faults(bool listening) {
  const auto for_port = listening ? rte_eth_dev_callback_register : rte_eth_dev_callback_unregister;
  const auto for_bus = listening ? rte_dev_event_callback_register : rte_dev_event_callback_unregister;
  // A callback cannot be taken back while it runs.
  const auto insist = [](auto&& call) {
    while (call() == -EAGAIN) std::this_thread::yield();
  };
  insist([&] { return for_port(id_, RTE_ETH_EVENT_INTR_RESET, note_port_event, &wants_reset_); });
  insist([&] { return for_port(id_, RTE_ETH_EVENT_INTR_RMV, note_port_event, &removed_); });
  // This is how VFIO asks for a card back. Whoever unbinds or unplugs it waits until we let go.
  insist([&] { return for_bus(dpdk_name_.c_str(), note_bus_event, &removed_); });
}

// A driver may hold buffers until it is closed, so that must come before their pool goes.
void Device::remove() {
  rte_eth_dev_info info{};
  if ((habits_->borrowed && !created_) || rte_eth_dev_info_get(id_, &info) != 0) return;
  rte_eth_dev_close(id_);
  rte_dev_remove(info.device);
}

Fault Device::fault() const {
  return removed_ || rte_eth_dev_is_removed(id_) != 0 ? Fault::removed : wants_reset_ ? Fault::reset : Fault::none;
}

bool Device::reset() {
  wants_reset_ = false;
  return rte_eth_dev_reset(id_) == 0;
}

int Device::node() const { return rte_eth_dev_socket_id(id_); }

}  // namespace triplane
