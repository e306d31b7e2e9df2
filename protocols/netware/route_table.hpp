// What routers have offered: a few ways to each network, of which the best is used.
#pragma once

#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "protocols/common/node.hpp"

namespace triplane::netware {

inline constexpr std::uint32_t kDefaultRoute = 0xffff'fffe;
inline constexpr std::uint32_t kAllNetworks = 0xffff'ffff;

struct Offer {
  Route route;
  std::uint16_t hops = 0;
  Instant heard;
};

class RouteTable {
 public:
  static constexpr std::size_t kMostNetworks = 8192;
  static constexpr std::size_t kMostRouters = 4;

  // An offer of 16 hops withdraws the router's last. False if the table is full, unless the network is `wanted`, for
  // which another makes way.
  bool put(std::uint32_t network, const Offer& offer, bool wanted);
  void forget_older(std::uint32_t network, Instant oldest_kept);
  // Returns when to call again.
  Instant expire(Instant now);

  // Fewest ticks, then fewest hops.
  [[nodiscard]] std::optional<Route> best(std::uint32_t network) const;
  // Whether a route that was the best has stopped being so since the last call.
  [[nodiscard]] bool take_change() { return std::exchange(changed_, false); }
  [[nodiscard]] std::vector<RouteEntry> report(Instant now) const;

 private:
  template <class Edit>
  void edit(std::uint32_t network, Edit apply);

  std::map<std::uint32_t, std::vector<Offer>> networks_;  // Best first; never empty.
  Instant next_sweep_ = kNever;
  bool changed_ = false;
};

}  // namespace triplane::netware
