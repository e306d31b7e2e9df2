// Novell's ping: answers other nodes' queries, and sends our own.
#pragma once

#include <map>
#include <vector>

#include "protocols/common/rate_limit.hpp"
#include "protocols/netware/segment.hpp"

namespace triplane::netware {

class Ping {
 public:
  Ping(NodeHost& host, Segment& segment) : host_(host), segment_(segment) {}

  // True if the query now waits for `on_route`, with the same node.
  [[nodiscard]] bool start(RequestId request, NodeAddress node, std::size_t size);
  void on_route(NodeAddress node, const std::optional<Route>& route);
  void cancel(RequestId request) { queries_.erase(request); }
  void receive(const IpxPacket& packet);

 private:
  struct Query {
    NodeAddress node;
    std::vector<std::uint8_t> bytes;
    bool sent = false;
  };

  void send(Query& query, const Route& route);
  void take_reply(Bytes reply);

  NodeHost& host_;
  Segment& segment_;
  std::map<RequestId, Query> queries_;
  std::uint16_t last_id_ = 0;
  RateLimit replies_{1000, 200};
};

}  // namespace triplane::netware
