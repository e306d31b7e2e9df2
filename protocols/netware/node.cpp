#include "protocols/netware/node.hpp"

#include "protocols/netware/ping.hpp"
#include "protocols/netware/rip.hpp"
#include "protocols/netware/sap.hpp"

namespace triplane::netware {
namespace {

// A router on our own segment answers long before this.
constexpr Duration kSettlingTime = 400ms;

class NetwareNode final : public Node {
 public:
  NetwareNode(const Config& config, NodeHost& host, Mac mac, std::uint16_t mtu)
      : host_(host),
        segment_(config, host, mac, mtu),
        ping_(host, segment_),
        rip_(host, segment_,
             [this](NodeAddress node, const std::optional<Route>& route) {
               ping_.on_route(node, route);
               host_.resolved(node, route);
             }),
        sap_(host, segment_) {}

  Instant tick() override {
    if (settles_at_ == kNever) {
      settles_at_ = host_.now() + kSettlingTime;
      host_.station_changed(segment_.station());
      rip_.start();
    }
    return std::min({rip_.tick(), sap_.tick(), settled() ? kNever : settles_at_});
  }

  [[nodiscard]] bool settled() const override {
    return settles_at_ != kNever && (segment_.station().address.network != 0 || host_.now() >= settles_at_);
  }

  void rejoin(Mac mac, std::uint16_t mtu) override {
    segment_.rejoin(mac, mtu);
    rip_.start();
    sap_.announce_again();
  }

  void receive(const LinkFrame& frame) override {
    const auto packet = parse_ipx(frame, segment_.station());
    if (!packet) return host_.drop(packet.error());
    if (packet->destination().socket == kRipSocket) return rip_.receive(*packet);
    if (packet->destination().socket == kSapSocket) return sap_.receive(*packet);
    ping_.receive(*packet);
  }

  void learn(NodeAddress node, const Route& route) override { rip_.learn(node, route); }
  void resolve(NodeAddress node, bool afresh) override { rip_.resolve(node, afresh); }

  [[nodiscard]] NodeReport report() const override {
    NodeReport report;
    segment_.describe(report);
    rip_.describe(report);
    sap_.describe(report);
    return report;
  }

  void advertise(RequestId request, const Name& name, std::uint16_t socket) override {
    sap_.advertise(request, name, socket);
  }
  void lookup(RequestId request, const Name& pattern) override { sap_.lookup(request, pattern); }
  void cancel(RequestId request) override {
    sap_.cancel(request);
    ping_.cancel(request);
  }

  void echo(RequestId request, NodeAddress node, std::size_t size) override {
    if (ping_.start(request, node, size)) rip_.resolve(node, false);
  }

 private:
  NodeHost& host_;
  Segment segment_;
  Ping ping_;
  Rip rip_;
  Sap sap_;
  Instant settles_at_ = kNever;
};

}  // namespace

std::unique_ptr<Node> make_node(const Config& config, NodeHost& host, Mac mac, std::uint16_t mtu) {
  return std::make_unique<NetwareNode>(config, host, mac, mtu);
}

}  // namespace triplane::netware
