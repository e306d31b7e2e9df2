// Finds the next hop for any address, through AARP or the router, and sends the node's own datagrams there.
#pragma once

#include <map>

#include "protocols/appletalk/aarp.hpp"
#include "protocols/appletalk/node/segment.hpp"
#include "protocols/common/node.hpp"
#include "protocols/common/rate_limit.hpp"

namespace triplane::appletalk {

inline constexpr std::size_t kMaxNeighbours = 4096;
inline constexpr std::size_t kMaxAddressQueries = 1024;
// Strangers can cause these, so they get only a share of the queries.
inline constexpr std::size_t kMaxHeldFrames = 128;

class Delivery {
 public:
  Delivery(NodeHost& host, const Segment& segment) : host_(host), segment_(segment) {}

  Instant tick();
  void receive(const AarpPacket& packet);
  void learn(NodeAddress node, Mac mac);
  void resolve(NodeAddress node, bool afresh);
  // Holds the datagram while its address resolves.
  void send(Endpoint to, std::uint8_t socket, DdpType type, Bytes data);
  [[nodiscard]] std::vector<RouteEntry> neighbours() const;

 private:
  struct Neighbour {
    Mac mac;
    Instant heard;
  };

  struct Query {
    Instant due;
    int tries = 0;
    std::vector<NodeAddress> asked_as;  // The host may call the node by network 0 or by its number.
    std::vector<std::vector<std::uint8_t>> frames;
  };

  [[nodiscard]] std::optional<Route> known_route(NodeAddress node, Duration oldest) const;
  Query* query_for(NodeAddress node);
  void conclude(NodeAddress node, std::optional<Route> route);
  void make_room();

  NodeHost& host_;
  const Segment& segment_;
  std::map<NodeAddress, Neighbour> neighbours_;
  std::map<NodeAddress, Query> queries_;
  std::size_t held_frames_ = 0;
  Instant next_query_ = kNever;
  Instant next_sweep_;
  RateLimit responses_{1000, 200};
  RateLimit defences_{1000, 200};
};

}  // namespace triplane::appletalk
