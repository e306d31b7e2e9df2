#include "dataplane/port/flow_rules.hpp"

#include <rte_ethdev.h>
#include <rte_flow.h>

#include <array>
#include <numeric>
#include <vector>

#include "protocols/common/ethernet.hpp"

namespace triplane {
namespace {

bool add_rule(std::uint16_t port, const rte_flow_item& item, const rte_flow_action& action) {
  rte_flow_attr ingress{};
  ingress.ingress = 1;
  const std::array pattern{item, rte_flow_item{.type = RTE_FLOW_ITEM_TYPE_END}};
  const std::array actions{action, rte_flow_action{.type = RTE_FLOW_ACTION_TYPE_END}};
  rte_flow_error error{};
  return rte_flow_validate(port, &ingress, pattern.data(), actions.data(), &error) == 0 &&
         rte_flow_create(port, &ingress, pattern.data(), actions.data(), &error) != nullptr;
}

// Each peer's frames keep to one queue, and so keep their order.
bool hash_addresses(std::uint16_t port, std::uint16_t queues) {
  std::vector<std::uint16_t> all(queues);
  std::iota(all.begin(), all.end(), 0);
  const rte_flow_action_rss rss{.types = RTE_ETH_RSS_ETH, .queue_num = queues, .queue = all.data()};
  return add_rule(port, {.type = RTE_FLOW_ITEM_TYPE_ETH}, {RTE_FLOW_ACTION_TYPE_RSS, &rss});
}

bool send_type_to(std::uint16_t port, EtherType type, std::uint16_t queue) {
  rte_flow_item_eth match{};
  rte_flow_item_eth mask{};
  match.hdr.ether_type = rte_cpu_to_be_16(static_cast<std::uint16_t>(type));
  mask.hdr.ether_type = 0xffff;
  const rte_flow_action_queue to{queue};
  return add_rule(port, {.type = RTE_FLOW_ITEM_TYPE_ETH, .spec = &match, .mask = &mask},
                  {RTE_FLOW_ACTION_TYPE_QUEUE, &to});
}

}  // namespace

bool spread_over_queues(std::uint16_t port, std::uint16_t queues) {
  if (hash_addresses(port, queues)) return true;
  // No rule can match LLC or SNAP, so AppleTalk and the other IPX framings stay on queue 0.
  const bool ipx = send_type_to(port, EtherType::ipx, 1);
  const bool vines = send_type_to(port, EtherType::vines, 2 % queues);
  return ipx || vines;
}

void remove_flow_rules(std::uint16_t port) {
  rte_flow_error error{};
  rte_flow_flush(port, &error);
}

}  // namespace triplane
