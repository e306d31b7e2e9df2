// What a VINES node knows of the way to others: neighbours, networks behind routers, and redirects.
#pragma once

#include <map>

#include "protocols/vines/node_context.hpp"

namespace triplane::vines {

class RoutingTable {
 public:
  static constexpr std::size_t kMaxEntries = 4096;  // Of each kind.
  static constexpr Duration kLifetime = 360s;

  struct Entry {
    Route route;
    Instant heard_at;
  };

  explicit RoutingTable(NodeHost& host) : host_(host) {}

  // Each of these is false when its table is full. An entry that somebody is waiting for displaces the oldest, so that
  // a flood cannot keep a real node out.
  bool add_neighbour(InternetAddress node, const Route& route, bool awaited);
  bool add_redirect(InternetAddress node, const Route& route);
  // Keeps the cheaper way, but always believes the router that is in use.
  bool offer_network(std::uint32_t network, const Route& route, bool awaited);
  void withdraw_network(std::uint32_t network, Mac router);
  void set_default_router(InternetAddress router) { default_router_ = router; }
  void expire(Instant cutoff);

  // The entry that names this node or its network, if any.
  [[nodiscard]] const Entry* find(InternetAddress node) const;
  // The way to try when none does: the server of the node's network, or else our own router.
  [[nodiscard]] std::optional<Route> last_resort(InternetAddress node) const;
  [[nodiscard]] std::optional<Route> best(InternetAddress node) const;
  void report(NodeReport& report) const;

 private:
  using Table = std::map<InternetAddress, Entry>;

  bool put(Table& table, InternetAddress key, const Route& route, bool awaited);

  NodeHost& host_;
  Table neighbours_;
  Table redirects_;
  Table networks_;  // Under subnetwork 0.
  InternetAddress default_router_;
};

[[nodiscard]] std::string to_text(InternetAddress address);

}  // namespace triplane::vines
