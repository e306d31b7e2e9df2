#include "protocols/vines/node.hpp"

#include "protocols/vines/arp.hpp"
#include "protocols/vines/rtp.hpp"

namespace triplane::vines {
namespace {

constexpr Duration kExpiryInterval = 1s;

class VinesNode final : public Node {
 public:
  VinesNode(const Config& config, NodeHost& host, Mac mac, std::uint16_t mtu)
      : config_(config), host_(host), context_{host, {.checksum = config.checksum, .mac = mac, .mtu = mtu}} {}

  Instant tick() override {
    if (!settled()) {
      // A server has an address of its own, and asks nobody for one.
      const bool asks = !config_.address && !config_.arp_server;
      if (const auto next = asks ? arp_client_.tick() : std::nullopt) return *next;
      const NodeAddress own{assumed::network_from(context_.station.mac), InternetAddress::kServer};
      take_address(InternetAddress(config_.address.value_or(own)), config_.address ? "configuration" : "MAC address");
    }
    if (host_.now() >= next_expiry_) {
      next_expiry_ = host_.now() + kExpiryInterval;
      table_.expire(host_.now() - RoutingTable::kLifetime);
      arp_server_.expire(host_.now() - RoutingTable::kLifetime);
    }
    return std::min(rtp_.tick(), next_expiry_);
  }

  [[nodiscard]] bool settled() const override { return context_.station.up; }

  void rejoin(Mac mac, std::uint16_t mtu) override {
    context_.station.mac = mac;
    context_.station.mtu = mtu;
    host_.station_changed(context_.station);
    rtp_.announce_again();
  }

  void receive(const LinkFrame& frame) override {
    const auto packet = parse_ip(frame.payload);
    if (!packet) return host_.drop(packet.error());
    if (frame.source.is_group()) return host_.drop(Drop::bad_source);
    const Route sender = direct_route(frame.source, frame.framing);
    if (packet->protocol == IpProtocol::arp) return receive_arp(*packet, sender, frame.destination.is_group());
    if (packet->protocol != IpProtocol::rtp) return host_.drop(Drop::vines_bad_type);
    const bool claims_our_address = settled() && packet->source == context_.address();
    if (claims_our_address && frame.source != context_.station.mac) return host_.address_contested(frame.source);
    if (!is_other_node(packet->source)) return host_.drop(Drop::bad_source);
    if (serves()) arp_server_.heard(packet->source, frame.source);
    rtp_.receive(*packet, sender);
  }

  void learn(NodeAddress node, const Route& route) override {
    const InternetAddress address(node);
    if (!is_other_node(address)) return;
    if (serves() && route.neighbour) arp_server_.heard(address, route.next_hop);
    rtp_.learn(address, route);
  }

  void resolve(NodeAddress node, bool afresh) override {
    const InternetAddress address(node);
    if (address.is_broadcast()) return host_.resolved(node, direct_route(kBroadcastMac));
    if (!settled() || !address.is_node()) return host_.resolved(node, std::nullopt);
    if (address == context_.address()) return host_.resolved(node, direct_route(context_.station.mac));
    rtp_.resolve(address, afresh);
  }

  [[nodiscard]] NodeReport report() const override {
    NodeReport report;
    if (settled()) report.details.emplace_back("address_from", address_source_);
    if (serves()) report.details.emplace_back("arp_clients", std::to_string(arp_server_.clients()));
    table_.report(report);
    return report;
  }

  // Names are StreetTalk's business, which is far above the transport.
  void advertise(RequestId request, const Name& /*name*/, std::uint16_t /*socket*/) override { decline(request); }
  void lookup(RequestId request, const Name& /*pattern*/) override { decline(request); }
  void echo(RequestId request, NodeAddress /*node*/, std::size_t /*size*/) override { decline(request); }
  void cancel(RequestId /*request*/) override {}

 private:
  void decline(RequestId request) { host_.finished(request, Status::unsupported); }

  [[nodiscard]] bool is_other_node(InternetAddress address) const {
    return address.is_node() && address != context_.address();
  }
  [[nodiscard]] bool serves() const { return config_.arp_server && context_.address().is_server(); }

  void take_address(InternetAddress address, std::string_view source) {
    context_.station.address = address.node();
    context_.station.up = true;
    address_source_ = source;
    host_.station_changed(context_.station);
  }

  void receive_arp(const IpPacket& packet, const Route& sender, bool to_group) {
    const auto arp = parse_arp(packet.payload);
    if (!arp) return host_.drop(arp.error());
    if (arp->type == ArpType::query || arp->type == ArpType::request) return serve(*arp, packet.destination, sender);
    // Only the MAC address says which client an answer is for.
    if (to_group) return host_.drop(Drop::other_node);
    if (settled() || config_.address || config_.arp_server) return host_.drop(Drop::wrong_state);
    if (!packet.source.is_node()) return host_.drop(Drop::bad_source);
    if (const auto assigned = arp_client_.receive(*arp, {packet.source, sender})) {
      table_.set_default_router(packet.source);
      table_.add_neighbour(packet.source, sender, true);
      take_address(*assigned, "ARP");
    }
  }

  void serve(const ArpPacket& arp, InternetAddress destination, const Route& client) {
    if (!serves()) return host_.drop(Drop::no_listener);
    if (destination != context_.address() && !destination.is_broadcast()) return host_.drop(Drop::other_node);
    if (arp.type == ArpType::query) return arp_server_.offer(arp, client);
    if (const auto assigned = arp_server_.assign(arp, client)) rtp_.learn(*assigned, client);
  }

  Config config_;
  NodeHost& host_;
  NodeContext context_;
  RoutingTable table_{host_};
  Rtp rtp_{context_, table_};
  ArpClient arp_client_{context_};
  ArpServer arp_server_{context_};
  std::string_view address_source_;
  Instant next_expiry_;
};

}  // namespace

std::unique_ptr<Node> make_node(const Config& config, NodeHost& host, Mac mac, std::uint16_t mtu) {
  return std::make_unique<VinesNode>(config, host, mac, mtu);
}

}  // namespace triplane::vines
