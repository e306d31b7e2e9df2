// RIP as a host speaks it: finds the way to any node by asking and listening to routers, and offers no routes itself.
#pragma once

#include <functional>
#include <set>

#include "protocols/common/rate_limit.hpp"
#include "protocols/netware/aging_map.hpp"
#include "protocols/netware/route_table.hpp"
#include "protocols/netware/segment.hpp"

namespace triplane::netware {

class Rip {
 public:
  static constexpr std::size_t kMostNeighbours = 4096;
  static constexpr std::size_t kMostQueries = 1024;
  static constexpr std::size_t kMostWaiting = 65536;

  // Takes the answer to each `resolve`.
  using Resolved = std::function<void(NodeAddress, const std::optional<Route>&)>;

  Rip(NodeHost& host, Segment& segment, Resolved resolved)
      : host_(host), segment_(segment), resolved_(std::move(resolved)) {}

  // Asks for every route, which also makes the routers show our network's number.
  void start();
  Instant tick();
  void receive(const IpxPacket& packet);
  void learn(NodeAddress node, const Route& route);
  void resolve(NodeAddress node, bool afresh);
  void describe(NodeReport& report) const;

 private:
  struct Query {
    Instant began;
    Instant due;
    int tries_left = 0;
    bool afresh = false;
    bool answered = false;
    std::set<NodeAddress> waiting;
  };

  [[nodiscard]] NodeAddress key_of(NodeAddress node) const;
  [[nodiscard]] std::optional<Route> offered_route(std::uint32_t network) const;
  [[nodiscard]] std::optional<Route> unoffered_route(NodeAddress node) const;
  void take_offer(std::uint32_t network, const Offer& offer);
  void wait_for_route(NodeAddress node, bool afresh);
  void ask(std::uint32_t network, Query& query);
  void conclude(std::uint32_t network);

  NodeHost& host_;
  Segment& segment_;
  Resolved resolved_;
  RouteTable routes_;
  AgingMap<NodeAddress, Route> ways_back_{kMostNeighbours};
  std::map<std::uint32_t, Query> queries_;
  std::size_t waiting_ = 0;
  RateLimit requests_{100, 200};
};

}  // namespace triplane::netware
