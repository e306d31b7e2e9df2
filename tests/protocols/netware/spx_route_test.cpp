// How a connection finds its framing and its route, and carries on when a router dies.
#include "protocols/netware/node.hpp"
#include "tests/protocols/netware/conversation.hpp"
#include "tests/support/fake_node_host.hpp"

namespace triplane::test {
namespace {

constexpr Address kFarSocket{kPeerMac.value, kFarNetwork, kPeerSocket.socket, Protocol::spx};

constexpr Route through(Mac router, std::uint16_t ticks = 0) {
  return {.next_hop = router, .neighbour = false, .cost = ticks};
}

Conversation established_afar(const Options& options = {}, std::uint16_t ticks = 0) {
  Conversation conversation = strangers();
  conversation.us.host.default_route = through(kFirstRouter, ticks);
  conversation.peer.envelope.ipx = {.from_mac = kFirstRouter, .hops = 1, .from = kFarSocket};
  conversation.us.connect(options, kFarSocket);
  conversation.peer.expects(ack_request());
  conversation.peer.sends(ack());
  return conversation;
}

class SpxFraming : public testing::TestWithParam<Framing> {};

TEST_P(SpxFraming, ACallerIsAnsweredInItsOwnWithPacketsAsLargeAsItAllows) {
  auto [us, peer] = listening({.packet_size = 1500});
  peer.envelope.ipx.framing = GetParam();
  peer.requests();
  us.accept();
  EXPECT_EQ(peer.expects(ack()).ipx.framing, GetParam());
  us.send(std::string(2000, 'x'));
  const std::size_t largest = GetParam() == Framing::snap ? 1492 : GetParam() == Framing::llc_802_2 ? 1497 : 1500;
  peer.expects(data({}, std::string(largest - 42, 'x')));
}

TEST_P(SpxFraming, ACallTriesThemAllAndKeepsTheOneThatAnswers) {
  auto [us, peer] = strangers();
  us.host.default_route = Route{.next_hop = kPeerMac, .framing_guessed = true};
  us.connect();
  EXPECT_EQ(peer.expects(ack_request()).ipx.framing, Framing::ethernet_ii);
  peer.expects_nothing(99ms);
  us.wait(1ms);
  for (const Framing framing : kFramings) EXPECT_EQ(peer.expects(ack_request()).ipx.framing, framing);
  EXPECT_EQ(us.info().retries, 0);
  peer.envelope.ipx.framing = GetParam();
  peer.sends(ack());
  us.send("a");
  EXPECT_EQ(peer.expects(data({}, "a")).ipx.framing, GetParam());
  EXPECT_EQ(us.host.learned.at(kPeerSocket.node_address()).framing, GetParam());
}

INSTANTIATE_TEST_SUITE_P(All, SpxFraming, testing::ValuesIn(kFramings));

TEST(SpxRoute, WithoutOneACallFails) {
  auto [us, peer] = strangers();
  us.host.default_route.reset();
  us.connect();
  EXPECT_EQ(us.end(), Status::unreachable);
}

TEST(SpxRoute, ItsTicksSetTheFirstRetry) {
  auto [us, peer] = established_afar({}, 10);
  us.send("a");
  peer.expects(data({}, "a"));
  peer.expects_after(2 * 10 * 55ms + 750ms, data({}, "a"));
}

TEST(SpxRoute, AListenerAsksForTheTicksButKeepsTheWayThatTheRequestCame) {
  auto [us, peer] = listening();
  us.host.default_route = through(kSecondRouter, 10);
  peer.envelope.ipx = {.from_mac = kFirstRouter, .hops = 1, .from = kFarSocket};
  peer.requests();
  us.accept();
  EXPECT_EQ(peer.expects(ack()).ipx.to_mac, kFirstRouter);
  EXPECT_EQ(us.info().retry_timeout, 1850ms);
}

TEST(SpxRoute, HalfWayThroughItsRetriesAConnectionTakesANewOneWithAFreshCount) {
  auto [us, peer] = established_afar(kUnwatched);
  us.host.default_route = through(kSecondRouter);
  us.send("a");
  us.wait(2min);
  std::vector<Mac> next_hops;
  next_hops.reserve(us.host.sent.size());
  for (const TimedFrame& frame : us.host.sent) next_hops.push_back(IpxFrame::read(frame.bytes).to_mac);
  std::vector<Mac> expected(1 + 5, kFirstRouter);
  expected.resize(expected.size() + 1 + 10, kSecondRouter);
  EXPECT_EQ(next_hops, expected);
  EXPECT_TRUE(us.host.route_requests.at(1).afresh);
  EXPECT_EQ(us.end(), Status::timed_out);
}

TEST(SpxRoute, WithNoNewOneTheRestOfTheRetriesAreUsed) {
  auto [us, peer] = established_afar(kUnwatched);
  us.host.default_route.reset();
  us.send("a");
  us.wait(2min);
  EXPECT_EQ(us.host.sent.size(), 11);
  EXPECT_EQ(us.end(), Status::timed_out);
}

TEST(SpxRoute, AGuessThatThePeerIsANeighbourDoesNotReplaceItsRouter) {
  auto [us, peer] = established_afar(kUnwatched);
  us.host.default_route = Route{.next_hop = kPeerMac, .framing_guessed = true};
  us.send("a");
  us.wait(2min);
  EXPECT_EQ(IpxFrame::read(us.host.sent.back().bytes).to_mac, kFirstRouter);
}

TEST(SpxRoute, RoutersThatTakeTurnsCannotKeepADeadConnection) {
  auto [us, peer] = established_afar(kUnwatched);
  us.send("a");
  for (int second = 0; second < 200 && !us.end(); ++second) {
    us.host.default_route = through(us.info().next_hop == kFirstRouter ? kSecondRouter : kFirstRouter);
    us.wait(1s);
  }
  EXPECT_EQ(us.end(), Status::timed_out);
}

TEST(SpxRoute, AnIdleConnectionLooksForANewOneBeforeTheWatchdogGivesUp) {
  auto [us, peer] = established_afar();
  us.host.default_route = through(kSecondRouter);
  us.wait(15s);
  EXPECT_EQ(IpxFrame::read(us.host.sent.back().bytes).to_mac, kSecondRouter);
}

TEST(SpxRoute, AReceiverFollowsAPeerThatRepeatsItselfThroughAnotherRouter) {
  auto [us, peer] = established_afar();
  peer.envelope.ipx.from_mac = kSecondRouter;
  peer.sends(data({.sequence = 0}, "a"));
  EXPECT_EQ(peer.expects(ack()).ipx.to_mac, kFirstRouter);
  peer.sends(data({.sequence = 0}, "a"));
  EXPECT_EQ(peer.expects(ack()).ipx.to_mac, kSecondRouter);
}

TEST(SpxRoute, WhenRoutesChangeWhatIsInFlightGoesByTheNewRouterAtOnce) {
  auto [us, peer] = established_afar();
  us.send("a");
  peer.ignores_all();
  us.host.routes_changed();
  peer.expects_nothing();
  us.host.default_route = through(kSecondRouter);
  us.host.routes_changed();
  EXPECT_EQ(peer.expects(data({}, "a")).ipx.to_mac, kSecondRouter);
}

TEST(SpxRoute, WhenRoutesChangeAnIdleConnectionShowsItsPeerTheNewRouter) {
  auto [us, peer] = established_afar();
  us.host.default_route = through(kSecondRouter);
  us.host.routes_changed();
  EXPECT_EQ(peer.expects(ack_request()).ipx.to_mac, kSecondRouter);
}

TEST(SpxRoute, AConnectionToANeighbourNeedsNoRouter) {
  auto [us, peer] = established();
  us.host.default_route = through(kSecondRouter);
  us.host.routes_changed();
  EXPECT_EQ(us.info().next_hop, kPeerMac);
}

TEST(SpxRoute, AConnectionEndsWhenThisNodeLosesItsAddress) {
  for (const Station& changed : {station_at(kOurMac, kOurNetwork + 1), station_at(kSecondRouter)}) {
    auto [us, peer] = established();
    us.host.us = changed;
    us.host.routes_changed();
    EXPECT_EQ(us.end(), Status::network_down);
  }
}

// A node's housekeeping and its SPX engine, joined as the daemon joins them.
struct WholeNode {
  WholeNode(Mac mac, std::uint32_t its_network) : network(its_network), worker(station_at(mac, 0)) {
    control.start(netware::make_node({}, control, mac, kMaxLinkPayload));
    worker.answers_routes = false;
    worker.releases_at_once = true;
  }

  void advance(Duration time) {
    for (const Buffer& frame : std::exchange(worker.node_frames, {})) control.receive(frame);
    for (const RouteRequest& asked : std::exchange(worker.route_requests, {})) {
      control.node().resolve(asked.node, asked.afresh);
    }
    control.advance(time);
    worker.us = control.station;
    for (const auto& [node, route] : std::exchange(control.resolutions, {})) {
      worker.routes[node] = route;
      worker.answers_routes = true;
      worker.settle();
      worker.answers_routes = false;
    }
    worker.advance(time);
    if (Session* request = worker.request()) worker.accept(*request);
  }

  std::uint32_t network;
  FakeNodeHost control;
  SpxHost worker;
};

struct ScriptedRouter {
  Mac mac;
  std::uint16_t ticks = 0;
  bool alive = true;
  std::size_t forwarded = 0;

  void hear(IpxFrame frame, WholeNode& sender, WholeNode& other) {
    if (!alive) return;
    if (frame.to.socket == 0x453) {
      IpxFrame response = rip_response(mac, {{other.network, 1, ticks}});
      response.to.network = response.from.network = sender.network;
      sender.worker.receive(response.bytes());
    } else if (frame.to_mac == mac && frame.to.network == other.network) {
      frame.from_mac = mac;
      frame.to_mac = Mac{frame.to.node};
      ++frame.hops;
      ++forwarded;
      other.worker.receive(frame.bytes());
    }
  }
};

class SpxTwoRouters : public testing::Test {
 protected:
  template <class Condition>
  void run_until(Condition done) {
    for (const Instant limit = near_.worker.now() + 2min; !done() && near_.worker.now() < limit;) {
      carry(near_, far_);
      carry(far_, near_);
    }
    ASSERT_TRUE(done());
  }

  void carry(WholeNode& sender, WholeNode& other) {
    sender.advance(5ms);
    for (const auto& frames : {sender.control.take_sent(), sender.worker.take_sent()}) {
      for (const TimedFrame& frame : frames) {
        for (ScriptedRouter* router : {&slow_, &fast_}) router->hear(IpxFrame::read(frame.bytes), sender, other);
      }
    }
  }

  WholeNode near_{kOurMac, kOurNetwork};
  WholeNode far_{kPeerMac, kFarNetwork};
  ScriptedRouter fast_{kFirstRouter, 2};
  ScriptedRouter slow_{kSecondRouter, 5};
};

TEST_F(SpxTwoRouters, TheFileArrivesThoughTheBetterRouterDiesHalfWay) {
  std::string file;
  for (int line = 0; file.size() < 60'000; ++line) file += std::to_string(line) + '\n';
  far_.worker.listen(kFarSocket.socket);
  run_until([&] { return near_.worker.us.address.network != 0 && far_.worker.us.address.network != 0; });
  Session& sender = near_.worker.connect(kFarSocket);
  run_until([&] { return sender.opened; });
  near_.worker.send(sender, file);
  near_.worker.close(sender);

  const Session& receiver = far_.worker.sessions.front();
  run_until([&] { return receiver.text().size() > file.size() / 2; });
  EXPECT_EQ(slow_.forwarded, 0);
  fast_.alive = false;
  run_until([&] { return sender.end.has_value(); });
  EXPECT_EQ(sender.end, Status::ok);
  EXPECT_EQ(receiver.end, Status::peer_closed);
  EXPECT_TRUE(receiver.text() == file);
}

}  // namespace
}  // namespace triplane::test
