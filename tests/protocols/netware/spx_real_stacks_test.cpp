// What real SPX stacks do that the specification leaves out, and sessions recorded between them.
#include "tests/protocols/netware/conversation.hpp"
#include "tests/support/pcap.hpp"

namespace triplane::test {
namespace {

TEST(SpxRealStacks, ASystemPacketCarriesOurOldestUnacknowledgedNumberAndTheirsIsIgnored) {
  auto [us, peer] = established();
  const Send& sent = us.send("a");
  peer.ignores_all();
  peer.sends(ack_request());
  peer.expects(ack({.sequence = 0}));
  peer.sends(ack_request({.sequence = 0x7777, .next = 1}));
  peer.expects(ack({.sequence = 1, .next = 0}));
  EXPECT_EQ(sent.status, Status::ok);
}

TEST(SpxRealStacks, AnAnswerFromAnotherSocketOfTheNodeIsFollowed) {
  auto [us, peer] = strangers();
  us.connect();
  peer.ignores_all();
  Peer other_node = peer;
  ++other_node.envelope.ipx.from.node;
  other_node.sends(ack());
  EXPECT_FALSE(us.session().opened);

  Peer answerer = peer;
  answerer.envelope.ipx.from.socket = 0x4555;
  answerer.sends(ack());
  us.send("a");
  EXPECT_EQ(peer.expects(data({}, "a")).ipx.to.socket, 0x4555);
  EXPECT_EQ(us.info().remote.socket, 0x4555);
  peer.sends(data({.sequence = 0}, "from the socket that was called"));
  EXPECT_EQ(us.received(), "");
}

TEST(SpxRealStacks, AClosedWindowInARequestIsObeyed) {
  auto [us, peer] = listening();
  peer.requests({.allocation = 0xffff});
  us.accept();
  us.send("a");
  peer.expect_no_data_for(10s);
  peer.sends(ack({.allocation = 0}));
  peer.expects(data({}, "a"));
}

TEST(SpxRealStacks, RepeatedAndLateAcksAreHarmless) {
  auto [us, peer] = established();
  us.send_each("abc");
  peer.sends(ack({.next = 1}));
  peer.ignores_all();
  for (const int next : {1, 1, 1, 0, 0, 1}) peer.sends(ack({.next = next, .allocation = 0}));
  peer.expects_nothing();
  EXPECT_EQ(us.host.completions.size(), 1);
  EXPECT_EQ(us.info().send_window, 100);
}

TEST(SpxRealStacks, ADisconnectIsKnownByItsTypeAlone) {
  for (const int control : {0x40, 0x50, 0xc0}) {
    auto [us, peer] = established();
    peer.sends(disconnect({.control = control}));
    peer.expects(disconnect_ack());
    EXPECT_EQ(us.end(), Status::peer_closed);
    EXPECT_TRUE(us.session().deliveries.empty());
  }
}

TEST(SpxRealStacks, ADisconnectMayRepeatTheLastNumberOrAsASystemPacketHaveAny) {
  for (const Says& says : {Says{.sequence = 0}, Says{.sequence = 77, .control = 0xc0}}) {
    auto [us, peer] = established();
    peer.sends(data({.sequence = 0}, "a"));
    peer.expects(ack({.next = 1}));
    peer.sends(disconnect(says));
    peer.expects(disconnect_ack({.next = *says.sequence + 1}));
    EXPECT_EQ(us.end(), Status::peer_closed);
  }
}

TEST(SpxRealStacks, ADisconnectAckIsKnownByItsTypeAlone) {
  for (const Says& answer : {disconnect_ack({.next = 1}), disconnect_ack({.sequence = 77, .next = 0}),
                             disconnect_ack({.control = 0x80}), ack({.next = 1})}) {
    auto [us, peer] = established();
    us.close();
    peer.sends(answer);
    EXPECT_EQ(us.end(), Status::ok) << answer;
  }
}

TEST(SpxRealStacks, ARepeatedDisconnectIsAnsweredAfterTheSessionHasGoneButNotWithoutLimit) {
  auto [us, peer] = established();
  peer.sends(disconnect());
  peer.expects(disconnect_ack());
  peer.sends(disconnect());
  const SpxFrame again = peer.expects(disconnect_ack({.sequence = 0, .next = 1}));
  EXPECT_EQ(again.source_id, kOurId);
  EXPECT_EQ(again.destination_id, kPeerId);
  us.host.answers_strangers = false;
  peer.sends(disconnect());
  peer.expects_nothing();
}

TEST(SpxRealStacks, AConnectionAckThatAsksForAnAckGetsOne) {
  auto [us, peer] = strangers();
  us.connect();
  peer.expects(ack_request());
  peer.sends(ack_request());
  EXPECT_EQ(peer.expects(ack()).destination_id, kPeerId);
  EXPECT_TRUE(us.session().opened);
}

TEST(SpxRealStacks, ARequestMayHaveDestinationIdZero) {
  auto [us, peer] = listening();
  peer.requests({}, 0);
  us.accept();
  peer.expects(ack());
}

TEST(SpxRealStacks, AnSpxTwoRequestIsAnsweredAsSpxOne) {
  auto [us, peer] = listening();
  peer.requests({.control = 0xcc});
  us.accept();
  peer.expects(ack({.control = 0x80}));
}

TEST(SpxRealStacks, WeSend534BytesAndAcceptAFullFrame) {
  auto [us, peer] = established();
  us.send(std::string(535, 'x'));
  peer.expects(data({}, std::string(534, 'x')));
  peer.sends(data({.sequence = 0}, std::string(1458, 'y')));
  EXPECT_EQ(us.received().size(), 1458);
}

TEST(SpxRealStacks, EachQueuedMessageKeepsItsOwnType) {
  auto [us, peer] = established();
  us.send("a", {.type = 1});
  us.send("b", {.type = 2});
  peer.expects(data({.type = 1}, "a"));
  peer.expects_after(kFirstRetry, data({.type = 1}, "a"));
  peer.sends(ack({.next = 1}));
  peer.expects(data({.type = 2}, "b"));
}

// Takes the place of one end of a recorded session. Its app does what that end's app did.
class ReplayedEnd {
 public:
  ReplayedEnd(const std::vector<TimedFrame>& recording, Mac role) : host_(station_at(role, 1)) {
    const SpxFrame answer = SpxFrame::read(recording.at(1).bytes);
    host_.next_id = answer.ipx.from_mac == role ? answer.source_id : answer.destination_id;
    for (const TimedFrame& frame : recording) {
      const SpxFrame packet = SpxFrame::read(frame.bytes);
      if (packet.ipx.from_mac == role) {
        act(packet);
      } else {
        if (host_.sessions.empty()) host_.listen(packet.ipx.to.socket);
        host_.receive(frame.bytes);
        if ((packet.says.control.value_or(0) & 0x80) == 0) recorded_for_us_ += packet.says.text;
      }
    }
  }

  void expect_the_same_outcome(std::optional<Status> end) const {
    EXPECT_EQ(session().end, end);
    EXPECT_EQ(session().text(), recorded_for_us_);
    EXPECT_FALSE(recorded_for_us_.empty());
    for (const Send* send : host_.completions) EXPECT_EQ(send->status, Status::ok);
    EXPECT_THAT(host_.counters.drops, testing::Each(0));
  }

 private:
  [[nodiscard]] const Session& session() const { return host_.sessions.front(); }

  void act(const SpxFrame& recorded) {
    const Says& says = recorded.says;
    const bool is_data = (says.control.value_or(0) & 0x80) == 0 && says.type < 0xfe;
    if (host_.sessions.empty()) {
      host_.connect(recorded.ipx.to, {.local_socket = recorded.ipx.from.socket});
    } else if (Session* request = host_.request()) {
      host_.accept(*request);
    } else if (says.type == 0xfe) {
      host_.close(host_.sessions.front());
    } else if (is_data) {
      host_.send(host_.sessions.front(), says.text);
    }
    const SpxFrame ours = SpxFrame::read(host_.sent.back().bytes);
    EXPECT_EQ(ours.ipx.to, recorded.ipx.to);
    EXPECT_EQ(ours.source_id, recorded.source_id);
    if (session().end) return;
    EXPECT_EQ(ours.says.next, says.next);
    if (is_data) {
      EXPECT_EQ(std::tie(ours.says.sequence, ours.says.text), std::tie(says.sequence, says.text));
    }
  }

  SpxHost host_;
  std::string recorded_for_us_;
};

class SpxRecording : public testing::TestWithParam<const char*> {};

TEST_P(SpxRecording, WeCanPlayTheCaller) {
  CAPTURE_OR_SKIP(recording, GetParam());
  // FreeBSD took the recorded disconnect, a system packet, for a watchdog request. Its answer must not end ours.
  const bool answered = SpxFrame::read(recording.back().bytes).says.type == 0xff;
  ReplayedEnd(recording, kOurMac).expect_the_same_outcome(answered ? std::optional(Status::ok) : std::nullopt);
}

TEST_P(SpxRecording, WeCanPlayTheListener) {
  CAPTURE_OR_SKIP(recording, GetParam());
  ReplayedEnd(recording, kPeerMac).expect_the_same_outcome(Status::peer_closed);
}

INSTANTIATE_TEST_SUITE_P(Captures, SpxRecording, testing::Values("spx-session.pcap", "spx2-fallback.pcap"));

}  // namespace
}  // namespace triplane::test
