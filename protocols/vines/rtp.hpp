// VINES RTP for a node that forwards nothing: it announces itself, hears routers, and finds the way to other nodes.
#pragma once

#include "protocols/vines/routing_table.hpp"

namespace triplane::vines {

class Rtp {
 public:
  static constexpr std::size_t kMaxSearches = 1024;
  static constexpr Duration kUpdateInterval = 90s;
  static constexpr Duration kRequestInterval = 200ms;
  static constexpr Duration kSearchLimit = 2s;

  Rtp(NodeContext& context, RoutingTable& table) : context_(context), table_(table) {}

  // Sends what is due, ends the searches that can be ended, and says when to call again.
  [[nodiscard]] Instant tick();
  void announce_again();
  void receive(const IpPacket& packet, const Route& sender);
  // Notes the way back that some other packet showed.
  void learn(InternetAddress node, const Route& route);
  void resolve(InternetAddress node, bool afresh);

 private:
  void send(std::uint8_t operation, const Route& route) const;
  void take_entries(Bytes entries, const Route& router);
  void take_redirect(Bytes redirect, const Route& sender);
  [[nodiscard]] bool awaits(std::uint32_t network) const;
  void end_searches();

  NodeContext& context_;
  RoutingTable& table_;
  std::map<InternetAddress, Instant> searches_;  // When each began.
  Instant next_update_;
  Instant next_request_;
  bool announced_ = false;
  RateLimit requests_{20, 10};
  RateLimit responses_{100, 100};
};

}  // namespace triplane::vines
