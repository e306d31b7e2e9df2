#include "protocols/appletalk/network.hpp"
#include "protocols/appletalk/node.hpp"
#include "protocols/netware/network.hpp"
#include "protocols/netware/node.hpp"
#include "protocols/vines/network.hpp"
#include "protocols/vines/node.hpp"
#include "tests/fuzz/cable.hpp"
#include "tests/fuzz/targets.hpp"
#include "tests/support/any_host.hpp"
#include "tests/support/fake_node_host.hpp"

namespace triplane::fuzz {
namespace {

std::unique_ptr<Node> draw_node(Network network, Input& input, NodeHost& host, const Station& us) {
  const auto address = input.flag() ? std::nullopt : std::optional(us.address);
  const bool checksum = input.below(4) == 3;
  const auto mtu = input.one_of<std::uint16_t>({1500, 1500, 1500, 600});
  if (network == Network::appletalk) {
    return make_node(appletalk::Config{true, address, input.flag() ? "Zone" : "", checksum}, host, us.mac, mtu);
  }
  if (network == Network::vines) {
    return make_node(vines::Config{true, address, address && input.flag(), checksum}, host, us.mac, mtu);
  }
  const auto framing = input.flag() ? std::nullopt : std::optional(kFramings[input.below(kFramings.size())]);
  const netware::Config config{true, address ? address->network : 0, framing,
                               checksum && framing != Framing::raw_802_3};
  return make_node(config, host, us.mac, mtu);
}

// Stands where a worker would, between the parsers and the node.
struct NodeSink {
  test::FakeNodeHost& host;
  Bytes frame;
  int calls = 0;

  void drop(Drop /*reason*/) { ++calls; }

  void to_node() {
    ++calls;
    host.receive(frame);
  }

  void to_node_and_port(const Datagram& /*datagram*/, const std::optional<Route>& /*way_back*/) { to_node(); }

  template <class E>
  void to_engine(const typename E::Packet& packet) {
    ++calls;
    require(!Mac{load48(frame.data())}.is_group(), "a frame for a group reached an engine");
    std::ignore = peer_key(packet, host.station);
  }

  void to_port(const Datagram& datagram, const std::optional<Route>& way_back) {
    ++calls;
    require(datagram.payload.data() >= frame.data() &&
                std::to_address(datagram.payload.end()) <= frame.data() + frame.size(),
            "a datagram lies outside its frame");
    if (way_back) host.node().learn(datagram.from.node_address(), *way_back);
  }
};

template <class Layer>
class NodeRun {
 public:
  explicit NodeRun(Input input) : input_(input) {
    for (std::size_t side = 0; side < 2; ++side) {
      hosts_[side].start(draw_node(Layer::kNetwork, input_, hosts_[side], station(side)));
    }
  }

  void run() {
    if (!input_.flag()) pass(10s);  // Most inputs start with nodes that have their addresses.
    while (!input_.empty()) {
      const std::size_t side = input_.below(2);
      event(side);
      pass(0s);
    }
    for (std::size_t side = 0; side < 2; ++side) {
      hosts_[side].advance(1min);
      std::ignore = hosts_[side].node().report();
      for (const NodeAddress& node : asked_[side]) {
        require(std::ranges::count(hosts_[side].resolutions, node, &test::FakeNodeHost::Resolution::node) != 0,
                "a request for a route was never answered");
      }
    }
  }

 private:
  static Station station(std::size_t side) { return test::numbered_station(Layer::kNetwork, side); }

  void pass(Duration time) {
    for (std::size_t side = 0; side < 2; ++side) {
      hosts_[side].advance(time);
      cable_.put(side, hosts_[side].take_sent());
    }
  }

  void receive(std::size_t side, Bytes frame) {
    const test::Buffer exact = test::copy_of(frame);
    const auto link = parse_link(exact);
    if (!link || link->network() != Layer::kNetwork) return;
    if (link->destination != station(side).mac && !link->destination.is_group()) return;
    NodeSink sink{hosts_[side], exact};
    Layer::classify(*link, hosts_[side].station, sink);
    require(sink.calls == 1, "classify must call its sink exactly once");
  }

  void event(std::size_t side) {
    Node& node = hosts_[side].node();
    switch (input_.below(12)) {
      case 0:
        return cable_.carry();
      case 1:
        return pass(input_.time());
      case 2:
        asked_[side].push_back(draw_address(1 - side));
        return node.resolve(asked_[side].back(), input_.flag());
      case 3:
        return node.advertise(RequestId{++requests_}, draw_name(), 200);
      case 4:
        return node.lookup(RequestId{++requests_}, draw_name());
      case 5: {
        const NodeAddress target = draw_address(1 - side);
        return node.echo(RequestId{++requests_}, target, input_.below(700));
      }
      case 6:
        std::ignore = node.report();
        return node.cancel(RequestId{requests_ - input_.below(4)});
      case 7:
      case 8:
        return cable_.misbehave(input_);
      default:
        return receive(side, draw_packet(side));
    }
  }

  NodeAddress draw_address(std::size_t side) {
    const NetworkFacts& limits = facts(Layer::kNetwork);
    const NodeAddress known = hosts_[side].station.address;
    if (!input_.flag()) return known;
    return {input_.one_of({known.network, 0U, 7U, limits.last_network}),
            input_.one_of<std::uint64_t>({known.node, 1, 77, limits.broadcast_node})};
  }

  Name draw_name() {
    if (input_.flag()) return {input_.text(), input_.text(), input_.text()};
    if (Layer::kNetwork == Network::netware) return {input_.one_of({"SERVICE", "*"}), input_.one_of({"004b", "ffff"})};
    return {input_.one_of({"Service", "=", "S≈"}), input_.one_of({"Chat", "="}), input_.one_of({"*", "Zone"})};
  }

  // Any payload behind a sound network header, as a router or a server that we do not have would send it.
  test::Buffer draw_packet(std::size_t side) {
    Station sender = station(1 - side);
    sender.address = draw_address(1 - side);
    const NodeAddress to = draw_address(side);
    Route route = test::route_to(Layer::kNetwork, station(side));
    if (input_.flag()) route.next_hop = Layer::kNetwork == Network::appletalk ? Mac{0x0900'07ff'ffff} : kBroadcastMac;
    const Bytes payload = input_.bytes();
    const auto socket = input_.one_of<std::uint16_t>({1, 2, 4, 6, 200, 0x452, 0x453});
    const Chunk chunk{.data = payload.data(),
                      .size = static_cast<std::uint16_t>(payload.size()),
                      .from_socket = socket,
                      .to_socket = socket,
                      .type = input_.number()};
    test::Buffer frame(kMaxFrame);
    frame.resize(Layer::write_datagram(frame.data(), sender, route, to, chunk));
    if constexpr (Layer::kNetwork == Network::vines) {
      // Housekeeping has protocols of its own there, and no ports: name one, and put the payload right after VINES IP.
      constexpr std::size_t kPacket = kEthernetHeader + 18;
      frame[kEthernetHeader + 5] = chunk.type;
      store_bytes(&frame[kPacket], payload);
      store16(&frame[kEthernetHeader + 2], static_cast<std::uint16_t>(18 + payload.size()));
      frame.resize(kPacket + payload.size());
    }
    return frame;
  }

  Input input_;
  std::array<test::FakeNodeHost, 2> hosts_{test::FakeNodeHost(1), test::FakeNodeHost(2)};
  Cable cable_{station(0).mac, [this](std::size_t end, Bytes frame) { receive(end, frame); }};
  std::array<std::vector<NodeAddress>, 2> asked_;
  std::uint64_t requests_ = 0;
};

}  // namespace

void target::netware(Bytes input) { NodeRun<triplane::netware::Layer>(Input(input)).run(); }
void target::appletalk(Bytes input) { NodeRun<triplane::appletalk::Layer>(Input(input)).run(); }
void target::vines(Bytes input) { NodeRun<triplane::vines::Layer>(Input(input)).run(); }

}  // namespace triplane::fuzz
