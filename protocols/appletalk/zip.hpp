// What routers tell a plain node about its cable: ZIP's GetNetInfo, and the head of RTMP's data.
#pragma once

#include <string>
#include <vector>

#include "protocols/appletalk/ddp.hpp"

namespace triplane::appletalk {

struct NetworkRange {
  std::uint16_t first = 0;
  std::uint16_t last = 0;

  [[nodiscard]] constexpr bool contains(std::uint32_t network) const { return first <= network && network <= last; }
  bool operator==(const NetworkRange&) const = default;
};

// For nodes that have not met a router. No cable has these numbers.
inline constexpr NetworkRange kStartupRange{0xff00, 0xfffe};

// Zones are in Mac OS Roman.
struct NetInfo {
  NetworkRange range;
  std::string zone_asked;
  std::string zone;  // The default one, if the cable lacks the one asked for.
  Mac group;
};

[[nodiscard]] Mac zone_group(std::string_view zone);

[[nodiscard]] std::vector<std::uint8_t> net_info_request(std::string_view zone);
[[nodiscard]] bool is_net_info_reply(Bytes zip);
[[nodiscard]] OrDrop<NetInfo> parse_net_info(Bytes reply);

// The range of the cable that the data was sent on. The routes that follow are for other routers.
[[nodiscard]] OrDrop<NetworkRange> parse_rtmp_data(Bytes bytes);

}  // namespace triplane::appletalk
