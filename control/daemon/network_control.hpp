// Hosts one network's Node on the control thread, between the workers and the apps that ask it things.
#pragma once

#include <map>
#include <memory>
#include <random>

#include "control/daemon/log.hpp"
#include "dataplane/dataplane.hpp"
#include "protocols/common/node.hpp"

namespace triplane {

class NetworkControl final : public NodeHost {
 public:
  struct Requester {
    std::function<void(const Service&)> found;
    std::function<void(Status)> finished;
  };

  using MakeNode = std::function<std::unique_ptr<Node>(NodeHost&)>;

  NetworkControl(Network network, const MakeNode& make_node, Dataplane& dataplane, Counters& counters, Log log);

  [[nodiscard]] Network network() const { return network_; }
  [[nodiscard]] const Station& station() const { return station_; }
  [[nodiscard]] Node& node() { return *node_; }

  // Runs the node's timers, hands the workers what it has for them, and says when to call again.
  Instant tick();
  // Runs the node's clock ahead until it has settled, which is right only where nobody could object to its address.
  void skip_start_up();
  // The node's multicast groups, if they have changed since the last call.
  [[nodiscard]] bool groups_changed() { return std::exchange(groups_changed_, false); }
  [[nodiscard]] const std::vector<Mac>& groups() const { return groups_; }

  void take_route_message(std::uint32_t worker, const RouteMessage& note);

  // A number to put a request to the node with. The requester hears nothing more once it is cancelled.
  [[nodiscard]] RequestId expect(Requester requester);
  void cancel(RequestId request);

  [[nodiscard]] Instant now() const override;
  std::uint32_t random() override { return static_cast<std::uint32_t>(random_()); }
  void drop(Drop reason) override { ++counters_[reason]; }
  void address_contested(Mac rival) override;
  void transmit(Bytes frame) override { frames_.emplace_back(frame.begin(), frame.end()); }
  void set_groups(const std::vector<Mac>& groups) override;
  void station_changed(const Station& station) override;
  void routes_changed() override;
  void resolved(NodeAddress node, std::optional<Route> route) override;
  void found(RequestId request, const Service& service) override;
  void finished(RequestId request, Status status) override;

 private:
  struct Question {
    std::uint32_t worker;
    RouteMessage note;
    std::optional<Route> answer;
  };

  void send_frames();
  void send_answers();

  Network network_;
  Dataplane& dataplane_;
  Counters& counters_;
  Log log_;
  std::mt19937 random_{std::random_device()()};
  Duration ahead_{};
  Station station_;
  Instant warned_until_;
  std::vector<Mac> groups_;
  bool groups_changed_ = false;
  bool routes_changed_ = false;
  std::vector<std::vector<std::uint8_t>> frames_;
  std::multimap<NodeAddress, Question> questions_;
  std::vector<Question> answers_;
  std::map<RequestId, Requester> requesters_;
  std::uint64_t last_request_ = 0;
  std::unique_ptr<Node> node_;
};

}  // namespace triplane
