#include "tests/dataplane/port/stand_in.hpp"

#include <rte_flow.h>
#include <sys/eventfd.h>

#include <bit>
#include <thread>

namespace triplane::test {
namespace {

StandIn* card = nullptr;

std::optional<StandIn::Rule> accepted_rule(const rte_flow_item* pattern, const rte_flow_action& action) {
  const auto& spec = static_cast<const rte_flow_item_eth*>(pattern->spec)->hdr;
  const auto& mask = static_cast<const rte_flow_item_eth*>(pattern->mask)->hdr;
  const StandIn::Rule rule{rte_be_to_cpu_16(spec.ether_type), rte_be_to_cpu_16(mask.ether_type),
                           spec.src_addr.addr_bytes[5], mask.src_addr.addr_bytes[5],
                           static_cast<const rte_flow_action_queue*>(action.conf)->index};
  const bool by_type_alone = rule.type_mask == 0xffff && rule.source_mask == 0;
  const bool accepted = card->model.source_rules || (card->model.type_rules && by_type_alone);
  return accepted && rule.queue < card->queues ? std::optional(rule) : std::nullopt;
}

bool accepts(const rte_flow_item* pattern, const rte_flow_action& action) {
  if (action.type != RTE_FLOW_ACTION_TYPE_RSS) return accepted_rule(pattern, action).has_value();
  const bool lists_queues = static_cast<const rte_flow_action_rss*>(action.conf)->queue_num != 0;
  return card->model.rss == DriverModel::Rss::ignored ||
         (card->model.rss == DriverModel::Rss::without_queues && !lists_queues);
}

int rewrite_mask() {
  if (card->arming++ != 0) card->mask_raced = true;
  std::this_thread::yield();
  --card->arming;
  return 0;
}

}  // namespace

StandIn::StandIn(const DriverModel& driver, unsigned most_queues) : model(driver), link(most_queues) {
  for (unsigned queue = 0; queue < most_queues; ++queue) interrupts.emplace_back(eventfd(0, EFD_CLOEXEC));
  card = this;
}

StandIn::~StandIn() { card = nullptr; }

std::optional<unsigned> StandIn::queue_for(std::uint16_t type, std::uint8_t source) const {
  for (const Rule& rule : rules) {
    if ((type & rule.type_mask) == rule.type && (source & rule.source_mask) == rule.source) return rule.queue;
  }
  return isolated ? std::nullopt : std::optional(hashes ? source % queues : 0);
}

void StandIn::raise(rte_eth_event_type event) {
  callbacks.at(event).first(port, event, callbacks.at(event).second, nullptr);
}

// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming,cert-dcl37-c,cert-dcl51-cpp)
extern "C" {

decltype(rte_eth_dev_info_get) __real_rte_eth_dev_info_get;
decltype(rte_eth_dev_configure) __real_rte_eth_dev_configure;
decltype(rte_eth_dev_start) __real_rte_eth_dev_start;

int __wrap_rte_eth_dev_info_get(std::uint16_t port, rte_eth_dev_info* info) {
  const int result = __real_rte_eth_dev_info_get(port, info);
  info->driver_name = card->model.name;
  info->rx_offload_capa |= RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
  return result;
}

int __wrap_rte_eth_dev_configure(std::uint16_t port, std::uint16_t receive, std::uint16_t transmit,
                                 const rte_eth_conf* conf) {
  if (card->model.power_of_two && !std::has_single_bit(receive)) return -EINVAL;
  card->port = port;
  card->queues = receive;
  card->interrupts_requested = conf->intr_conf.rxq != 0;
  const rte_eth_conf plain{};
  return __real_rte_eth_dev_configure(port, receive, transmit, &plain);
}

int __wrap_rte_eth_dev_start(std::uint16_t port) {
  return card->refuses_to_start ? -EIO : __real_rte_eth_dev_start(port);
}

int __wrap_rte_eth_link_get_nowait(std::uint16_t /*port*/, rte_eth_link* link) {
  link->link_status = card->link_up ? RTE_ETH_LINK_UP : RTE_ETH_LINK_DOWN;
  return 0;
}

int __wrap_rte_eth_dev_reset(std::uint16_t /*port*/) {
  card->rules.clear();
  card->vlan = 0;
  ++card->resets;
  return 0;
}

// The link is its maker's to remove.
int __wrap_rte_eth_dev_close(std::uint16_t /*port*/) { return 0; }
int __wrap_rte_dev_remove(rte_device* /*device*/) { return 0; }

int __wrap_rte_eth_dev_callback_register(std::uint16_t /*port*/, rte_eth_event_type event, rte_eth_dev_cb_fn call,
                                         void* argument) {
  card->callbacks[event] = {call, argument};
  return 0;
}

int __wrap_rte_eth_dev_vlan_filter(std::uint16_t /*port*/, std::uint16_t vlan, int /*on*/) {
  card->vlan = vlan;
  return 0;
}

int __wrap_rte_eth_dev_rx_intr_ctl_q_get_fd(std::uint16_t /*port*/, std::uint16_t queue) {
  return card->interrupts.at(queue).get();
}
int __wrap_rte_eth_dev_rx_intr_enable(std::uint16_t /*port*/, std::uint16_t /*queue*/) { return rewrite_mask(); }
int __wrap_rte_eth_dev_rx_intr_disable(std::uint16_t /*port*/, std::uint16_t /*queue*/) {
  return rewrite_mask() + card->model.idle_disable_result;
}

int __wrap_rte_flow_isolate(std::uint16_t /*port*/, int on, rte_flow_error* /*error*/) {
  card->isolated = on != 0 && card->model.shares_with_linux;
  return card->model.shares_with_linux ? 0 : -ENOTSUP;
}

int __wrap_rte_flow_validate(std::uint16_t /*port*/, const rte_flow_attr* /*attributes*/, const rte_flow_item* pattern,
                             const rte_flow_action* actions, rte_flow_error* /*error*/) {
  return accepts(pattern, *actions) ? 0 : -ENOTSUP;
}

rte_flow* __wrap_rte_flow_create(std::uint16_t /*port*/, const rte_flow_attr* /*attributes*/,
                                 const rte_flow_item* pattern, const rte_flow_action* actions,
                                 rte_flow_error* /*error*/) {
  if (!accepts(pattern, *actions)) return nullptr;
  if (actions->type == RTE_FLOW_ACTION_TYPE_RSS) {
    card->hashes = card->model.rss != DriverModel::Rss::ignored;
  } else {
    card->rules.push_back(accepted_rule(pattern, *actions).value());
  }
  return reinterpret_cast<rte_flow*>(card);
}

int __wrap_rte_flow_flush(std::uint16_t /*port*/, rte_flow_error* /*error*/) {
  card->rules.clear();
  card->hashes = false;
  return 0;
}
}
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming,cert-dcl37-c,cert-dcl51-cpp)

}  // namespace triplane::test
