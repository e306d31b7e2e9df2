// The contract between a network's housekeeping (addresses, routes, names) and the control thread that hosts it.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "protocols/common/station.hpp"
#include "protocols/common/status.hpp"
#include "protocols/common/time.hpp"

namespace triplane {

// Ties an answer to the host's request.
enum class RequestId : std::uint64_t {};

struct Service {
  Name name;
  Address address;
  std::uint16_t hops = 0;
};

// A node may call any of these from inside the call that they answer.
class NodeHost {
 public:
  virtual ~NodeHost() = default;

  [[nodiscard]] virtual Instant now() const = 0;
  virtual std::uint32_t random() = 0;
  virtual void drop(Drop reason) = 0;
  // The node with this MAC address has sent a packet from our own address.
  virtual void address_contested(Mac rival) = 0;
  // Pads and sends a whole frame. One addressed to our own MAC comes back to us.
  virtual void transmit(Bytes frame) = 0;
  virtual void set_groups(const std::vector<Mac>& groups) = 0;
  virtual void station_changed(const Station& station) = 0;
  // Routes that were given out may be wrong now, so that caches must forget them.
  virtual void routes_changed() = 0;

  virtual void resolved(NodeAddress node, std::optional<Route> route) = 0;
  virtual void found(RequestId request, const Service& service) = 0;
  virtual void finished(RequestId request, Status status) = 0;
};

struct RouteEntry {
  std::string destination;  // A node, a network or a range, as people write it.
  Route route;
  Duration age{};
};

struct NodeReport {
  std::vector<std::pair<std::string, std::string>> details;  // Such as the framing, the zone or the router.
  std::vector<RouteEntry> neighbours;
  std::vector<RouteEntry> routes;
  std::vector<Service> advertised;
};

class Node {
 public:
  virtual ~Node() = default;

  // Does what is due, starting up on the first call, and says when to call again. It is also called after any event.
  virtual Instant tick() = 0;
  // Whether start-up has gone far enough that the station's address is not about to change.
  [[nodiscard]] virtual bool settled() const = 0;
  // The link is back after a break, perhaps on another cable, or has another MAC address or MTU. The node checks its
  // address, asks for routers and announces its names again. It keeps its address, and so its connections, if it can.
  virtual void rejoin(Mac mac, std::uint16_t mtu) = 0;
  // A frame that the network's `classify` sent to the node.
  virtual void receive(const LinkFrame& frame) = 0;
  // A worker saw a packet from this node.
  virtual void learn(NodeAddress node, const Route& route) = 0;
  // Always ends in `resolved` for the same address; repeats while one is under way share its answer. Our own address
  // resolves to our own MAC, and broadcast addresses resolve too.
  virtual void resolve(NodeAddress node, bool afresh) = 0;
  [[nodiscard]] virtual NodeReport report() const = 0;

  // Ends in `finished`; after ok the name stands until it is cancelled.
  virtual void advertise(RequestId request, const Name& name, std::uint16_t socket) = 0;
  // Calls `found` once for each service that matches, ours included, until it is cancelled. It calls `finished` only
  // to report an error.
  virtual void lookup(RequestId request, const Name& pattern) = 0;
  // Sends one echo request of this many bytes, and calls `finished` on its reply or an error, unless cancelled first.
  virtual void echo(RequestId request, NodeAddress node, std::size_t size) = 0;
  // Withdraws a name, or stops a look-up or an echo. An unknown request is ignored.
  virtual void cancel(RequestId request) = 0;
};

}  // namespace triplane
