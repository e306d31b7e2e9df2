// One form of address, and one of name, for all three networks.
#pragma once

#include <compare>
#include <cstdint>
#include <string>

#include "protocols/common/protocol.hpp"

namespace triplane {

// A node. On VINES, `node` is the subnetwork number. Where an app gives one, all zeros means this node.
struct NodeAddress {
  std::uint32_t network = 0;
  std::uint64_t node = 0;

  auto operator<=>(const NodeAddress&) const = default;
};

// A socket or port on a node.
struct Address {
  std::uint64_t node = 0;
  std::uint32_t network = 0;
  std::uint16_t socket = 0;
  Protocol protocol = Protocol::none;

  [[nodiscard]] constexpr NodeAddress node_address() const { return {network, node}; }
  auto operator<=>(const Address&) const = default;
};
static_assert(sizeof(Address) == 16);

// Whether each number fits its field on the wire. Zeros pass: they mean this node, or any socket.
[[nodiscard, gnu::always_inline]] constexpr bool is_well_formed(const Address& address) {
  if (!is_known(address.protocol)) return false;
  const NetworkFacts& limits = facts(facts(address.protocol).network);
  return address.network <= limits.last_network && address.node <= limits.broadcast_node &&
         address.socket <= limits.sockets.last;
}

// Whether an app may connect or send to this address. Only datagrams may be broadcast.
[[nodiscard, gnu::always_inline]] constexpr bool is_destination(const Address& address) {
  if (!is_well_formed(address) || address.socket == 0 || (address.node == 0 && address.network != 0)) return false;
  const ProtocolFacts& protocol = facts(address.protocol);
  const bool reliable = protocol.connected || address.protocol == Protocol::ipc;
  return !reliable || address.node != facts(protocol.network).broadcast_node;
}

// A service's name, or a pattern for names, in UTF-8. SAP has no zone, and its type is four hex digits.
struct Name {
  std::string object;
  std::string type;
  std::string zone;

  auto operator<=>(const Name&) const = default;
};

}  // namespace triplane
