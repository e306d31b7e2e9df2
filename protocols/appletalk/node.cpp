#include "protocols/appletalk/node.hpp"

#include <algorithm>

#include "protocols/appletalk/node/echo.hpp"
#include "protocols/appletalk/node/joining.hpp"
#include "protocols/appletalk/node/names.hpp"

namespace triplane::appletalk {
namespace {

class AppleTalkNode final : public Node {
 public:
  AppleTalkNode(const Config& config, NodeHost& host, Mac mac, std::uint16_t mtu)
      : host_(host),
        segment_{.us = {.checksum = config.checksum, .mac = mac, .mtu = mtu}},
        joining_(config, host, segment_),
        delivery_(host, segment_),
        names_(host, segment_, delivery_),
        echo_(host, segment_, delivery_) {}

  Instant tick() override {
    // Each may give the next one work, so the order matters.
    const Instant joining = joining_.tick();
    const Instant names = settled() ? names_.tick() : kNever;
    return std::min({joining, names, delivery_.tick()});
  }

  [[nodiscard]] bool settled() const override { return joining_.settled(); }

  void rejoin(Mac mac, std::uint16_t mtu) override { joining_.rejoin(mac, mtu); }

  void receive(const LinkFrame& frame) override {
    if (frame.type == EtherType::aarp) {
      const auto aarp = parse_aarp(frame.payload);
      if (!aarp) return host_.drop(aarp.error());
      if (aarp->sender_mac == segment_.us.mac) return host_.drop(Drop::own_frame);
      if (aarp->operation != AarpOperation::probe && is_ours(aarp->sender)) host_.address_contested(aarp->sender_mac);
      joining_.receive(*aarp);
      return delivery_.receive(*aarp);
    }
    const auto ddp = parse_ddp(frame, segment_.us);
    if (!ddp) return host_.drop(ddp.error());
    if (!segment_.us.up) return host_.drop(Drop::network_down);
    if (ddp->hops == 0 && ddp->via != segment_.us.mac && is_ours(ddp->from.node_address()))
      return host_.address_contested(ddp->via);
    learn(ddp->from.node_address(), ddp->way_back());
    dispatch(*ddp);
  }

  void learn(NodeAddress node, const Route& route) override {
    if (route.neighbour) delivery_.learn(node, route.next_hop);
  }

  void resolve(NodeAddress node, bool afresh) override { delivery_.resolve(node, afresh); }

  [[nodiscard]] NodeReport report() const override {
    NodeReport report{.neighbours = delivery_.neighbours(), .advertised = names_.advertised()};
    joining_.describe(report);
    return report;
  }

  void advertise(RequestId request, const Name& name, std::uint16_t socket) override {
    names_.advertise(request, name, socket);
  }

  void lookup(RequestId request, const Name& pattern) override { names_.lookup(request, pattern); }
  void echo(RequestId request, NodeAddress node, std::size_t size) override { echo_.send(request, node, size); }

  void cancel(RequestId request) override {
    names_.cancel(request);
    echo_.cancel(request);
  }

 private:
  [[nodiscard]] bool is_ours(NodeAddress address) const { return segment_.us.up && address == segment_.us.address; }

  void dispatch(const DdpPacket& packet) {
    const auto is = [&](std::uint8_t socket, DdpType type) {
      return packet.to.socket == socket && packet.type == type;
    };
    if (is(kNbpSocket, DdpType::nbp)) return names_.receive(packet);
    if (is(kEchoSocket, DdpType::aep)) return echo_.receive(packet);
    if (is(kRtmpSocket, DdpType::rtmp_data)) return joining_.receive_rtmp(packet);
    if (is(kZipSocket, DdpType::zip) && is_net_info_reply(packet.data)) return joining_.receive_net_info(packet);
    // Such as other nodes' questions for a router.
    host_.drop(Drop::no_listener);
  }

  NodeHost& host_;
  Segment segment_;
  Joining joining_;
  Delivery delivery_;
  Names names_;
  Echo echo_;
};

}  // namespace

std::unique_ptr<Node> make_node(const Config& config, NodeHost& host, Mac mac, std::uint16_t mtu) {
  return std::make_unique<AppleTalkNode>(config, host, mac, mtu);
}

}  // namespace triplane::appletalk
