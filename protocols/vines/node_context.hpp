// What the parts of a VINES node share: the host, the station, and a way to send.
#pragma once

#include "protocols/common/node.hpp"
#include "protocols/common/rate_limit.hpp"
#include "protocols/vines/ip.hpp"

namespace triplane::vines {

[[nodiscard]] constexpr Route direct_route(Mac mac, Framing framing = Framing::ethernet_ii) {
  return {.next_hop = mac, .framing = framing, .cost = kEthernetCost};
}

struct NodeContext {
  NodeHost& host;
  Station station;

  [[nodiscard]] InternetAddress address() const { return InternetAddress(station.address); }

  // Housekeeping stays on the link, so it has no hops left, like the ARP queries of real clients.
  void send(const Route& route, InternetAddress to, IpProtocol protocol, Bytes payload) const {
    std::array<std::uint8_t, kMaxFrame> frame{};
    host.transmit({frame.data(), write_frame(frame.data(), station, route, {to, address(), protocol}, payload)});
  }

  [[nodiscard]] bool may_answer(RateLimit& limit) const {
    if (limit.allow(host.now())) return true;
    host.drop(Drop::rate_limited);
    return false;
  }
};

}  // namespace triplane::vines
