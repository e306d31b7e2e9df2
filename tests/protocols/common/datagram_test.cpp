#include <gtest/gtest.h>

#include "protocols/common/datagram_engine.hpp"
#include "tests/support/fake_host.hpp"

namespace triplane::test {
namespace {

// A network whose packet is two sockets, a length and the payload, and whose nodes are MAC addresses.
struct ToyLayer {
  static constexpr Network kNetwork = Network::netware;
  static constexpr Protocol kDatagramProtocol = Protocol::ipx;
  static constexpr std::size_t kHeader = 6;

  template <class Sink>
  static void classify(const LinkFrame& link, const Station& /*us*/, Sink& sink) {
    const std::uint8_t* at = link.payload.data();
    const Address from{.node = link.source.value, .socket = load16(at + 2), .protocol = kDatagramProtocol};
    sink.to_port({from, link.payload.subspan(kHeader, load16(at + 4)), load16(at)}, Route{link.source});
  }

  static std::size_t write_datagram(std::uint8_t* frame, const Station& us, const Route& route, NodeAddress /*to*/,
                                    const Chunk& chunk) {
    if (kHeader + chunk.size > us.mtu) return 0;
    std::uint8_t* at = write_link_header(frame, route.next_hop, us.mac, EtherType::ipx, route.framing);
    store16(at, chunk.to_socket);
    store16(at + 2, chunk.from_socket);
    store16(at + 4, chunk.size);
    store_bytes(at + kHeader, chunk.bytes());
    return finish_link_header(frame, route.framing, kHeader + chunk.size);
  }
};

using ToySender = datagram::Sender<ToyLayer>;
static_assert(EngineHost<CheckedHost<ToySender>>);
static_assert(Engine<ToySender, CheckedHost<ToySender>>);

class DatagramSender : public testing::Test {
 protected:
  static constexpr Address kPeer{.node = 0x0200'0000'0002, .socket = 7};

  FakeHost<ToySender, ToyLayer> us{{.up = true, .mac = {0x0200'0000'0001}}};
  FakeHost<ToySender, ToyLayer> peer{{.up = true, .mac = {kPeer.node}}};
};

TEST_F(DatagramSender, ReachesThePeersPort) {
  const Port& port = peer.open_port(7);
  EXPECT_EQ(us.send_to(kPeer, "hello", {.from_socket = 9}).status, Status::ok);
  exchange_frames(us, peer);
  ASSERT_EQ(port.messages.size(), 1U);
  EXPECT_EQ(port.messages[0].text(), "hello");
  EXPECT_EQ(port.messages[0].from.socket, 9);
}

TEST_F(DatagramSender, KeepsOrderWhileItWaitsForOneRoute) {
  us.answers_routes = false;
  const Send& first = us.send_to(kPeer, "one");
  const Send& second = us.send_to(kPeer, "two");
  EXPECT_TRUE(us.sent.empty());
  EXPECT_EQ(us.info(*first.session).phase, SessionPhase::opening);

  us.answers_routes = true;
  us.settle();
  EXPECT_EQ(us.route_requests.size(), 1U);
  EXPECT_EQ(us.completions, (std::vector{&first, &second}));
}

TEST_F(DatagramSender, FailsWithoutARoute) {
  us.routes[kPeer.node_address()] = std::nullopt;
  EXPECT_EQ(us.send_to(kPeer, "lost").status, Status::unreachable);
  EXPECT_EQ(us.live_sessions(), 0U);
}

TEST_F(DatagramSender, RefusesOnlyWhatDoesNotFit) {
  us.us.mtu = 100;
  EXPECT_EQ(us.send_to(kPeer, Buffer(95)).status, Status::too_big);
  EXPECT_EQ(us.send_to(kPeer, Buffer(94)).status, Status::ok);
  EXPECT_EQ(us.sent.size(), 1U);
}

TEST_F(DatagramSender, WaitsForAFrame) {
  us.frames_left = 0;
  const Send& send = us.send_to(kPeer, "late");
  us.advance(1s);
  EXPECT_FALSE(send.status);
  us.frames_left = 1;
  us.settle();
  EXPECT_EQ(send.status, Status::ok);
}

TEST_F(DatagramSender, TakesUpAChangedRouteAfterItsLifetime) {
  us.send_to(kPeer, "old");
  us.default_route->next_hop = {0x0200'0000'0003};
  us.advance(datagram::kRouteLifetime);
  EXPECT_EQ(us.live_sessions(), 0U);
  us.send_to(kPeer, "new");
  EXPECT_EQ(load48(us.sent.back().bytes.data()), 0x0200'0000'0003U);
}

TEST_F(DatagramSender, AbortFailsWhatWaits) {
  us.answers_routes = false;
  const Send& send = us.send_to(kPeer, "never");
  us.abort(*send.session);
  EXPECT_EQ(send.status, Status::aborted);
}

}  // namespace
}  // namespace triplane::test
