// What a network's housekeeping tells the engines: who we are, and how to reach another node.
#pragma once

#include "protocols/common/address.hpp"
#include "protocols/common/ethernet.hpp"

namespace triplane {

// This node on one network.
struct Station {
  bool up = false;        // It has an address. While it has none, only housekeeping frames pass.
  bool checksum = false;  // Send checksums.
  bool verifies_checksums = true;
  Mac mac;
  NodeAddress address;
  std::uint16_t mtu = kMaxLinkPayload;

  // The node that an app means, or that a packet names, with "this network" and "this node" spelt out.
  [[nodiscard]] constexpr NodeAddress absolute(NodeAddress other) const {
    if (other.network != 0) return other;
    return {address.network, other.node == 0 ? address.node : other.node};
  }

  // The same in keys, where the local network is 0 so that learning its number does not move a session.
  [[nodiscard]] constexpr std::uint32_t key_network(std::uint32_t network) const {
    return network == address.network ? 0 : network;
  }

  bool operator==(const Station&) const = default;
};

struct Route {
  Mac next_hop;
  Framing framing = Framing::ethernet_ii;
  bool framing_guessed = false;  // Nothing was heard that shows the framing, so a silent peer may want another.
  bool neighbour = true;         // The next hop is the destination itself.
  std::uint16_t cost = 0;        // In the network's own ticks.

  bool operator==(const Route&) const = default;
};

}  // namespace triplane
