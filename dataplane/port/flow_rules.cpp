#include "dataplane/port/flow_rules.hpp"

#include <rte_ethdev.h>
#include <rte_flow.h>

#include <array>
#include <bit>
#include <span>
#include <stdexcept>
#include <vector>

#include "protocols/common/ethernet.hpp"

namespace triplane {
namespace {

struct TypeMatch {
  std::uint16_t value = 0;
  std::uint16_t mask = 0;
};

constexpr TypeMatch kAnyType;
constexpr TypeMatch kIpxType{static_cast<std::uint16_t>(EtherType::ipx), 0xffff};
constexpr TypeMatch kVinesType{static_cast<std::uint16_t>(EtherType::vines), 0xffff};
// Everything below IP's 0800, which takes in the lengths of 802.3 frames.
constexpr TypeMatch kAnyLength{0, 0xf800};

struct FrameMatch {
  TypeMatch type;
  std::uint16_t vlan = 0;
  std::uint8_t source = 0;  // The last byte of the source address.
  std::uint8_t source_mask = 0;
};

bool add_rule(std::uint16_t port, std::vector<rte_flow_item> pattern, const rte_flow_action& action) {
  rte_flow_attr ingress{};
  ingress.ingress = 1;
  pattern.push_back({.type = RTE_FLOW_ITEM_TYPE_END});
  const std::array actions{action, rte_flow_action{.type = RTE_FLOW_ACTION_TYPE_END}};
  rte_flow_error error{};
  return rte_flow_validate(port, &ingress, pattern.data(), actions.data(), &error) == 0 &&
         rte_flow_create(port, &ingress, pattern.data(), actions.data(), &error) != nullptr;
}

bool send_to_queue(std::uint16_t port, const FrameMatch& match, std::uint16_t queue) {
  rte_flow_item_eth link{};
  rte_flow_item_eth link_mask{};
  rte_flow_item_vlan tag{};
  rte_flow_item_vlan tag_mask{};
  link.hdr.src_addr.addr_bytes[5] = match.source;
  link_mask.hdr.src_addr.addr_bytes[5] = match.source_mask;
  std::vector<rte_flow_item> pattern{{.type = RTE_FLOW_ITEM_TYPE_ETH, .spec = &link, .mask = &link_mask}};
  if (match.vlan == 0) {
    link.hdr.ether_type = rte_cpu_to_be_16(match.type.value);
    link_mask.hdr.ether_type = rte_cpu_to_be_16(match.type.mask);
  } else {
    tag.hdr = {rte_cpu_to_be_16(match.vlan), rte_cpu_to_be_16(match.type.value)};
    tag_mask.hdr = {rte_cpu_to_be_16(0xfff), rte_cpu_to_be_16(match.type.mask)};
    pattern.push_back({.type = RTE_FLOW_ITEM_TYPE_VLAN, .spec = &tag, .mask = &tag_mask});
  }
  const rte_flow_action_queue to{queue};
  return add_rule(port, std::move(pattern), {RTE_FLOW_ACTION_TYPE_QUEUE, &to});
}

// Each peer's frames keep to one queue, and so keep their order.
bool hash_addresses(std::uint16_t port) {
  const rte_flow_action_rss rss{.types = RTE_ETH_RSS_ETH};
  return add_rule(port, {{.type = RTE_FLOW_ITEM_TYPE_ETH}}, {RTE_FLOW_ACTION_TYPE_RSS, &rss});
}

// All of the rules or none.
bool split_sources(std::uint16_t port, std::span<const TypeMatch> types, std::uint16_t queues, std::uint16_t vlan) {
  // More values than queues, unless they divide evenly, so that no queue gets twice another's share.
  const unsigned values = std::has_single_bit(queues) ? queues : 4 * std::bit_ceil(queues);
  for (const TypeMatch type : types) {
    for (unsigned value = 0; value < values; ++value) {
      const FrameMatch match{type, vlan, static_cast<std::uint8_t>(value), static_cast<std::uint8_t>(values - 1)};
      if (!send_to_queue(port, match, value % queues)) return remove_flow_rules(port), false;
    }
  }
  return true;
}

// No such rule can match LLC or SNAP, so AppleTalk and the other IPX framings stay on queue 0, which needs no rule. The
// cards that have them look behind a VLAN tag by themselves.
bool split_types(std::uint16_t port, std::uint16_t queues) {
  const bool ipx = send_to_queue(port, {kIpxType}, 1);
  const bool vines = queues > 2 && send_to_queue(port, {kVinesType}, 2);
  return ipx || vines;
}

SpreadBy take_our_frames(std::uint16_t port, std::uint16_t queues, std::uint16_t vlan) {
  static constexpr std::array kOurs{kIpxType, kVinesType, kAnyLength};
  if (queues > 1 && split_sources(port, kOurs, queues, vlan)) return SpreadBy::source_mac;
  if (split_sources(port, kOurs, 1, vlan)) return SpreadBy::nothing;
  throw std::runtime_error("the card takes no flow rule for our frames; set port.interface in place of port.pci");
}

}  // namespace

bool isolate_port(std::uint16_t port) {
  rte_flow_error error{};
  return rte_flow_isolate(port, 1, &error) == 0;
}

SpreadBy add_flow_rules(std::uint16_t port, const Habits& habits, std::uint16_t queues, std::uint16_t vlan) {
  if (habits.shared_with_linux) return take_our_frames(port, queues, vlan);
  if (queues == 1 || habits.spreading == Spreading::none || habits.spreading == Spreading::fan_out)
    return SpreadBy::nothing;
  if (habits.spreading == Spreading::rss && hash_addresses(port)) return SpreadBy::both_macs;
  if (habits.spreading == Spreading::source_rules && split_sources(port, {&kAnyType, 1}, queues, 0))
    return SpreadBy::source_mac;
  return split_types(port, queues) ? SpreadBy::ether_type : SpreadBy::nothing;
}

void remove_flow_rules(std::uint16_t port) {
  rte_flow_error error{};
  rte_flow_flush(port, &error);
}

}  // namespace triplane
