// A host for a network's housekeeping in virtual time, which records all that the node does.
#pragma once

#include <map>
#include <memory>
#include <random>

#include "protocols/common/node.hpp"
#include "tests/support/records.hpp"

namespace triplane::test {

class FakeNodeHost : public NodeHost {
 public:
  struct Resolution {
    NodeAddress node;
    std::optional<Route> route;
  };

  explicit FakeNodeHost(std::uint32_t seed = 1) : generator_(seed) {}

  // Takes a node that was made with this host, and gives it its first tick.
  void start(std::unique_ptr<Node> node);
  // For requests. The tick that follows one comes with the next `advance`, which may be of no time.
  [[nodiscard]] Node& node() const { return *node_; }
  // Hands over a whole frame. It does not pass through the network's `classify`.
  void receive(Bytes frame);
  void advance(Duration time = {});
  [[nodiscard]] std::vector<TimedFrame> take_sent() { return std::exchange(sent, {}); }

  std::vector<std::uint32_t> next_random;  // Given out first to last, before the generator's numbers.

  std::vector<TimedFrame> sent;  // Those to our own MAC too, which a test may hand back.
  Station station;
  std::vector<Mac> groups;
  std::size_t route_changes = 0;
  std::vector<Resolution> resolutions;
  std::map<RequestId, std::vector<Service>> services;
  std::map<RequestId, Status> results;
  Counters counters;

  [[nodiscard]] Instant now() const override { return now_; }
  std::uint32_t random() override;
  void drop(Drop reason) override { ++counters[reason]; }
  void address_contested(Mac /*rival*/) override { drop(Drop::duplicate_address); }
  void transmit(Bytes frame) override;
  void set_groups(const std::vector<Mac>& joined) override { groups = joined; }
  void station_changed(const Station& changed) override { station = changed; }
  void routes_changed() override { ++route_changes; }
  void resolved(NodeAddress address, std::optional<Route> route) override { resolutions.push_back({address, route}); }
  void found(RequestId request, const Service& service) override { services[request].push_back(service); }
  void finished(RequestId request, Status status) override { results[request] = status; }

 private:
  Instant now_ = kStart;
  std::mt19937 generator_;
  std::unique_ptr<Node> node_;
};

}  // namespace triplane::test
