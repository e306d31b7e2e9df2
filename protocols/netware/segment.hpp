// Our place on the local segment: its network number and framing, and the sending of housekeeping packets onto it.
#pragma once

#include "protocols/common/node.hpp"
#include "protocols/netware/config.hpp"
#include "protocols/netware/ipx.hpp"

namespace triplane::netware {

class Segment {
 public:
  Segment(const Config& config, NodeHost& host, Mac mac, std::uint16_t mtu);

  [[nodiscard]] const Station& station() const { return station_; }
  [[nodiscard]] bool is_local(std::uint32_t network) const { return station_.key_network(network) == 0; }
  [[nodiscard]] bool is_us(NodeAddress node) const { return station_.absolute(node) == station_.address; }
  [[nodiscard]] bool has_router() const { return router_.has_value(); }

  // The likeliest framing for a node that has not been heard from.
  [[nodiscard]] Framing framing() const { return framing_.value_or(Framing::ethernet_ii); }
  // The route to a node of this segment that has not been heard from.
  [[nodiscard]] std::optional<Route> direct_route(std::uint64_t node) const;

  // The next router to speak may give another number and framing, since this may be another segment.
  void rejoin(Mac mac, std::uint16_t mtu);
  // Takes the network number and the framing from a RIP response. False if its sender serves another network that
  // shares the segment.
  bool hear_router(const IpxPacket& packet);
  // Failing a router, the first neighbour to be heard shows the framing.
  void hear_neighbour(Framing framing);

  // Goes in every framing, until the configuration or a router has settled on one.
  void broadcast(std::uint16_t socket, Bytes payload);
  void reply(const IpxPacket& query, Bytes payload);

  void transmit(const Route& route, const Address& to, std::uint16_t from_socket, Bytes payload);

  void describe(NodeReport& report) const;

 private:
  Config config_;
  NodeHost& host_;
  Station station_;
  std::optional<Framing> framing_;
  std::optional<Mac> router_;
  Instant router_heard_;
};

}  // namespace triplane::netware
