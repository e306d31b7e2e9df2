// Sets a device up, as its driver's habits require.
#include <fmt/core.h>
#include <rte_ethdev.h>

#include <algorithm>
#include <bit>

#include "dataplane/port/eal.hpp"
#include "dataplane/port/port.hpp"
#include "protocols/common/address_text.hpp"
#include "protocols/common/text.hpp"

namespace triplane {
namespace {

rte_eth_dev_info info_of(std::uint16_t port) {
  rte_eth_dev_info info{};
  return rte_eth_dev_info_get(port, &info) == 0 ? info : rte_eth_dev_info{};
}

rte_ether_addr to_dpdk(Mac mac) {
  rte_ether_addr address{};
  store48(address.addr_bytes, mac.value);
  return address;
}

}  // namespace

bool Port::start(std::span<rte_mempool* const> pools) {
  (void)Eal::complaint();
  const auto fail = [this](int error) {
    return std::runtime_error(fmt::format("cannot start {}: {}{}; run `triplane check`", printable(status_.name),
                                          rte_strerror(-error), Eal::complaint()));
  };
  if (habits().shared_with_linux && !isolate_port(id())) throw fail(-rte_errno);
  choose_address();
  const std::uint16_t queues = count_queues();
  const bool signals = habits().signal == Signal::interrupt || habits().signal == Signal::descriptor;
  const bool interrupts = signals && use_.poll != Poll::busy && start_queues(pools, queues, true) == 0;
  if (const int error = interrupts ? 0 : start_queues(pools, queues, false); error != 0) {
    if (dials_its_peer()) return false;
    throw fail(error);
  }
  status_.receive_queues = queues;
  status_.transmit_queues = static_cast<std::uint16_t>(std::min<unsigned>(queues, use_.workers));

  std::uint16_t mtu = kMaxLinkPayload;
  rte_eth_dev_get_mtu(id(), &mtu);
  status_.mtu = static_cast<std::uint16_t>(std::min<std::size_t>(mtu, kMaxLinkPayload));
  find_wake_descriptors(interrupts);
  status_.spread_by = settings_.spreads_by_mac ? SpreadBy::source_mac : add_flow_rules(id(), habits(), queues, vlan());
  if (habits().packet_sockets) prepare_packet_sockets();
  return true;
}

std::uint16_t Port::count_queues() const {
  const rte_eth_dev_info info = info_of(id());
  if (habits().queue_count == QueueCount::as_made) return info.max_rx_queues;
  const unsigned by_default = habits().queue_count == QueueCount::as_its_peer ? 1 : use_.workers;
  const auto queues = static_cast<std::uint16_t>(std::min<unsigned>(
      {settings_.queues != 0 ? settings_.queues : by_default, use_.workers, info.max_rx_queues, info.max_tx_queues}));
  return habits().queue_count == QueueCount::power_of_two ? std::bit_floor(queues) : queues;
}

int Port::start_queues(std::span<rte_mempool* const> pools, std::uint16_t queues, bool interrupts) {
  const rte_eth_dev_info info = info_of(id());
  rte_eth_conf conf{};
  conf.intr_conf.rxq = interrupts ? 1 : 0;
  conf.intr_conf.rmv = info.dev_flags != nullptr && (*info.dev_flags & RTE_ETH_DEV_INTR_RMV) != 0 ? 1 : 0;
  if (vlan() != 0 && !habits().shared_with_linux)
    conf.rxmode.offloads = info.rx_offload_capa & RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
  // This fills the table that an RSS rule with no queues of its own goes by.
  if (queues > 1 && habits().spreading == Spreading::rss) {
    conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
    conf.rx_adv_conf.rss_conf.rss_hf = info.flow_type_rss_offloads & RTE_ETH_RSS_L2_PAYLOAD;
  }
  if (const int error = rte_eth_dev_configure(id(), queues, queues, &conf)) return error;
  status_.receive_descriptors = status_.transmit_descriptors = kDescriptors;
  rte_eth_dev_adjust_nb_rx_tx_desc(id(), &status_.receive_descriptors, &status_.transmit_descriptors);

  for (std::uint16_t queue = 0; queue < queues; ++queue) {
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

void Port::choose_address() {
  // A bridge would keep frames for the address of Linux's end to itself.
  if (habits().own_address && !settings_.interface.empty()) {
    status_.mac = settings_.mac != 0 ? Mac{settings_.mac} : tap_address(settings_.interface, true);
    return;
  }
  rte_ether_addr address{};
  rte_eth_macaddr_get(id(), &address);
  const bool blank = rte_is_zero_ether_addr(&address) != 0;
  // A device with no address of its own makes one up each time, and connections survive only with the last.
  const bool made_up = blank || (rte_is_local_admin_ether_addr(&address) != 0 && !device_->interface());
  const bool chosen = settings_.mac != 0 && interface_name_.empty();
  const Mac wanted = chosen ? Mac{settings_.mac} : made_up ? status_.mac : Mac{};
  if (blank) rte_eth_random_addr(address.addr_bytes);
  status_.mac = {load48(address.addr_bytes)};
  if (wanted == Mac{} || wanted == status_.mac) return;

  address = to_dpdk(wanted);
  const int error = rte_eth_dev_default_mac_addr_set(id(), &address);
  // A virtual device that cannot be told an address does not filter by one.
  if (error == 0 || (error == -ENOTSUP && settings_.pci.empty())) {
    status_.mac = wanted;
  } else if (chosen) {
    throw std::runtime_error(fmt::format("{} does not take the MAC address {}: {}; remove port.mac",
                                         printable(status_.name), to_string(wanted), rte_strerror(-error)));
  }
}

void Port::find_wake_descriptors(bool interrupts) {
  const bool arms = interrupts && habits().signal == Signal::interrupt;
  if (habits().signal == Signal::hidden_socket) descriptors_ = device_->sockets(receive_queues());
  for (std::uint16_t queue = 0; interrupts && queue < receive_queues(); ++queue) {
    const int descriptor = rte_eth_dev_rx_intr_ctl_q_get_fd(id(), queue);
    const int error = arms && descriptor >= 0 ? rte_eth_dev_rx_intr_disable(id(), queue) : 0;
    // mlx5 says -EAGAIN when no interrupt was pending.
    if (descriptor >= 0 && (error == 0 || error == -EAGAIN)) descriptors_.push_back(descriptor);
  }
  if (descriptors_.size() != receive_queues()) return descriptors_.clear();
  status_.wake_up = arms ? WakeUp::interrupt : WakeUp::socket;
}

void Port::prepare_packet_sockets() {
  if (descriptors_.size() > 1 && device_->fan_out(descriptors_, use_.fan_out)) status_.spread_by = SpreadBy::connection;
  for (const int socket : descriptors_) filter_protocols(socket);
}

void Port::set_groups(const std::vector<Mac>& groups) {
  groups_ = groups;
  if (is_open() && status_.multicast <= Multicast::list) apply_groups();
}

// Whatever the device lets through, each network checks its own addresses.
void Port::apply_groups() {
  std::vector<rte_ether_addr> list(groups_.size());
  std::ranges::transform(groups_, list.begin(), to_dpdk);
  if (!device_->interface() &&
      rte_eth_dev_set_mc_addr_list(id(), list.data(), static_cast<std::uint32_t>(list.size())) == 0) {
    status_.multicast = Multicast::list;
  } else if (device_->passes_all_groups() || rte_eth_allmulticast_enable(id()) == 0) {
    status_.multicast = Multicast::all;
  } else if (rte_eth_promiscuous_enable(id()) == 0) {
    status_.multicast = Multicast::promiscuous;
  }
}

}  // namespace triplane
