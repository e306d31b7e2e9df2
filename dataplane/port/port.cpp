#include "dataplane/port/port.hpp"

#include <fmt/core.h>
#include <poll.h>
#include <rte_ethdev.h>
#include <sys/socket.h>

#include <algorithm>

#include "dataplane/port/eal.hpp"
#include "dataplane/port/flow_rules.hpp"
#include "protocols/common/text.hpp"

namespace triplane {
namespace {

constexpr std::string_view kAfPacket = "net_af_packet";
constexpr std::string_view kRing = "net_ring";
constexpr std::string_view kTap = "net_tap";

rte_eth_dev_info info_of(std::uint16_t port) {
  rte_eth_dev_info info{};
  rte_eth_dev_info_get(port, &info);
  return info;
}

}  // namespace

Port::Port(Device& device, const PortSettings& settings, std::span<rte_mempool* const> pools) : device_(device) {
  const rte_eth_dev_info info = info_of(id());
  const auto wanted = static_cast<std::uint16_t>(
      std::min<std::size_t>(settings.queues != 0 ? settings.queues : pools.size(), pools.size()));
  // A virtual device may deliver to every queue that it was made with, so all of them must be read.
  const bool fixed = device.kernel_link() || std::string_view(info.driver_name) == kRing;
  const std::uint16_t queues = fixed ? info.max_rx_queues : std::min({wanted, info.max_rx_queues, info.max_tx_queues});
  status_ = {.name = device.name(),
             .driver = info.driver_name,
             .vlan = settings.vlan,
             .node = device.node(),
             .receive_queues = queues,
             .transmit_queues = queues,
             .receive_descriptors = kDescriptors,
             .transmit_descriptors = kDescriptors};

  (void)Eal::complaint();
  // No capability tells whether receive interrupts work, so they are tried.
  const bool interrupts = (!settings.pci.empty() || status_.driver == kTap) && start(pools, true) == 0;
  if (const int error = interrupts ? 0 : start(pools, false); error != 0) {
    throw std::runtime_error(fmt::format("cannot start {}: {}{}; run `triplane check`", printable(status_.name),
                                         rte_strerror(-error), Eal::complaint()));
  }
  status_.transmit_queues = std::min(queues, static_cast<std::uint16_t>(pools.size()));

  std::uint16_t mtu = kMaxLinkPayload;
  rte_eth_dev_get_mtu(id(), &mtu);
  status_.mtu = static_cast<std::uint16_t>(
      std::min<std::size_t>(device.kernel_link() ? device.kernel_link()->mtu() : mtu, kMaxLinkPayload));
  choose_address(settings);
  find_wake_descriptors(interrupts);
  status_.hardware_steering = !settings.pci.empty() && queues > 1 && spread_over_queues(id(), queues);
  refresh_link();
}

Port::~Port() {
  if (status_.hardware_steering) remove_flow_rules(id());
  rte_eth_dev_stop(id());
}

int Port::start(std::span<rte_mempool* const> pools, bool interrupts) {
  const rte_eth_dev_info info = info_of(id());
  rte_eth_conf conf{};
  conf.intr_conf.rxq = interrupts ? 1 : 0;
  if (vlan() != 0) conf.rxmode.offloads = info.rx_offload_capa & RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
  if (const int error = rte_eth_dev_configure(id(), receive_queues(), transmit_queues(), &conf)) return error;
  rte_eth_dev_adjust_nb_rx_tx_desc(id(), &status_.receive_descriptors, &status_.transmit_descriptors);

  for (std::uint16_t queue = 0; queue < receive_queues(); ++queue) {
    rte_mempool* pool = pools[queue % pools.size()];
    const auto node = static_cast<unsigned>(pool->socket_id);
    if (const int error = rte_eth_rx_queue_setup(id(), queue, status_.receive_descriptors, node, nullptr, pool))
      return error;
    if (const int error = rte_eth_tx_queue_setup(id(), queue, status_.transmit_descriptors, node, nullptr))
      return error;
  }
  if (const int error = rte_eth_dev_start(id())) return error;
  // Some devices filter by VLAN whether they are asked to or not.
  const bool filters = (conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_VLAN_FILTER) != 0;
  return filters ? rte_eth_dev_vlan_filter(id(), vlan(), 1) : 0;
}

void Port::choose_address(const PortSettings& settings) {
  rte_ether_addr address{};
  rte_eth_macaddr_get(id(), &address);
  // The kernel's end of a tap has the device's address, and a bridge would keep frames for that to itself.
  if (rte_is_zero_ether_addr(&address) != 0 || (settings.driver == Driver::tap && !settings.interface.empty())) {
    rte_eth_random_addr(address.addr_bytes);
  }
  status_.mac = {load48(address.addr_bytes)};
}

void Port::find_wake_descriptors(bool interrupts) {
  if (interrupts) {
    for (std::uint16_t queue = 0; queue < receive_queues(); ++queue) {
      const int fd = rte_eth_dev_rx_intr_ctl_q_get_fd(id(), queue);
      if (fd >= 0 && (status_.driver == kTap || rte_eth_dev_rx_intr_disable(id(), queue) == 0))
        wake_descriptors_.push_back(fd);
    }
  } else {
    wake_descriptors_ = device_.sockets(receive_queues());
  }
  if (wake_descriptors_.size() != receive_queues()) return wake_descriptors_.clear();
  // A tap's "interrupt" is its own descriptor, which needs no arming.
  status_.wake_up = interrupts && status_.driver != kTap ? WakeUp::interrupt : WakeUp::socket;
}

void Port::arm(std::uint16_t queue, bool armed) const {
  (armed ? rte_eth_dev_rx_intr_enable : rte_eth_dev_rx_intr_disable)(id(), queue);
}

bool Port::refresh_link() {
  rte_eth_link link{};
  const bool known = rte_eth_link_get_nowait(id(), &link) == 0;
  const bool up =
      device_.kernel_link() ? device_.kernel_link()->running() : !known || link.link_status == RTE_ETH_LINK_UP;
  const bool real = known && !device_.kernel_link() && link.link_speed != RTE_ETH_SPEED_NUM_UNKNOWN;
  status_.megabits_per_second = real ? link.link_speed : 0;
  return link_up_.exchange(up, std::memory_order_relaxed) != up;
}

// Whatever the device lets through, each network checks its own addresses.
void Port::set_groups(const std::vector<Mac>& groups) {
  if (device_.kernel_link()) status_.multicast = Multicast::all;
  if (status_.multicast == Multicast::all || status_.multicast == Multicast::promiscuous) return;

  std::vector<rte_ether_addr> list(groups.size());
  for (std::size_t i = 0; i < groups.size(); ++i) store48(list[i].addr_bytes, groups[i].value);
  if (status_.driver != kTap &&
      rte_eth_dev_set_mc_addr_list(id(), list.data(), static_cast<std::uint32_t>(list.size())) == 0) {
    status_.multicast = Multicast::list;
  } else if (rte_eth_allmulticast_enable(id()) == 0) {
    status_.multicast = Multicast::all;
  } else if (rte_eth_promiscuous_enable(id()) == 0) {
    status_.multicast = Multicast::promiscuous;
  }
}

PortStatus Port::status() const {
  rte_eth_stats stats{};
  rte_eth_stats_get(id(), &stats);
  PortStatus status = status_;
  status.link_up = link_up();
  if (status.wake_up == WakeUp::interrupt && !has_woken_.load(std::memory_order_relaxed))
    status.wake_up = WakeUp::timer;
  status.missed = stats.imissed;
  status.receive_errors = stats.ierrors;
  status.transmit_errors = stats.oerrors;
  status.no_mbuf = stats.rx_nombuf;
  return status;
}

Port::Transmitter::Transmitter(const Port& port, std::uint16_t queue)
    : port_(port.id()),
      queue_(queue),
      packet_socket_(port.status_.driver == kAfPacket && port.wake_up() == WakeUp::socket ? port.wake_descriptor(queue)
                                                                                          : -1) {}

unsigned Port::Transmitter::send(std::span<rte_mbuf*> frames) {
  const auto count = static_cast<std::uint16_t>(frames.size());
  if (packet_socket_ < 0) return rte_eth_tx_burst(port_, queue_, frames.data(), count);

  // af_packet reports frames as sent when the kernel has refused them, leaves them in its ring, and waits without a
  // time limit once that is full. So after any failure, nothing more goes in until the kernel has emptied the ring.
  if (congested_) {
    pollfd ring{packet_socket_, POLLOUT, 0};
    if (::send(packet_socket_, nullptr, 0, MSG_DONTWAIT) < 0 || poll(&ring, 1, 0) != 1 || ring.revents != POLLOUT) {
      int stale = 0;
      socklen_t size = sizeof stale;
      getsockopt(packet_socket_, SOL_SOCKET, SO_ERROR, &stale, &size);
      return 0;
    }
  }
  errno = 0;
  const unsigned sent = rte_eth_tx_burst(port_, queue_, frames.data(), count);
  congested_ = errno != 0 || sent < count;
  return sent;
}

void Port::Transmitter::reclaim() const { rte_eth_tx_done_cleanup(port_, queue_, 0); }

}  // namespace triplane
