// What the node knows of the cable that it is on. Joining writes it, and the other parts read it.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "protocols/appletalk/mac_roman.hpp"
#include "protocols/appletalk/nbp.hpp"
#include "protocols/appletalk/zip.hpp"
#include "protocols/common/time.hpp"

namespace triplane::appletalk {

struct Router {
  NodeAddress address;
  Mac mac;
  Instant heard;

  [[nodiscard]] Route route() const { return {.next_hop = mac, .framing = Framing::snap, .neighbour = false}; }
};

struct Segment {
  Station us;
  std::optional<NetworkRange> range;
  std::optional<Router> router;
  std::string zone{kOurZone};  // In Mac OS Roman.

  // With no router, every network is taken to be on this cable.
  [[nodiscard]] bool is_local(std::uint32_t network) const {
    return !router || !range || network == 0 || range->contains(network) || kStartupRange.contains(network);
  }

  [[nodiscard]] bool is_our_zone(std::string_view name) const {
    return name.empty() || name == kOurZone || upper_case(name) == upper_case(zone);
  }

  // A frame from one of the node's own sockets.
  [[nodiscard]] std::vector<std::uint8_t> frame(Mac next_hop, Endpoint to, std::uint8_t socket, DdpType type,
                                                Bytes data) const {
    std::vector<std::uint8_t> bytes(kDdpDataOffset + data.size());
    std::uint8_t* at = start_frame(bytes.data(), next_hop, us.mac, {to, Endpoint::of(us.address, socket), type});
    finish_frame(bytes.data(), store_bytes(at, data), us.checksum);
    return bytes;
  }
};

}  // namespace triplane::appletalk
