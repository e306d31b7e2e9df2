#include "tests/protocols/vines/peer.hpp"

namespace triplane::test {
namespace {

class Spp : public Conversation<spp::Spp> {
 protected:
  Session& connect(int window = 5) {
    Session& session = us.connect(kTheirPort, {.local_socket = 0xfa});
    peer_expects({{kData, kAtOnce, 1, 0, 4}});
    peer_sends({kAck, kAtOnce, 0, 1, window});
    return session;
  }

  // The app has read the peer's packets up to this one, and our window is four beyond.
  Session& received_through(int last) {
    Session& session = connect();
    for (int sequence = 1; sequence <= last; ++sequence) {
      peer_sends({kData, kAtOnce, sequence, 1, 5, "x"});
      us.release(session);
    }
    us.sent.clear();
    return session;
  }
};

TEST_F(Spp, ASlowAppKeepsItsCallerBehindAClosedWindow) {
  us.listen(0xfa);
  peer_sends({kData, kWhole, 1, 0, 4, "hello"}, 0);
  us.advance(200ms);
  peer_expects({{kAck, kAtOnce, 0, 1, 1}});
  peer_expects_nothing_for(20s);
  us.accept(us.sessions.at(0));
  peer_expects({{kAck, kAtOnce, 0, 1, 5}});
  EXPECT_EQ(us.sessions[0].text(), "hello");
  EXPECT_EQ(us.learned[kThem.address].next_hop, kThem.mac);
}

TEST_F(Spp, AcknowledgedDataOutlastsACallerThatLeavesBeforeTheAccept) {
  us.listen(0xfa);
  peer_sends({kData, kWhole, 1, 0, 4, "hello"}, 0);
  us.advance(200ms);
  peer_sends({kDisconnect, 0, 1});
  us.advance(10min);
  us.accept(us.sessions.at(0));
  EXPECT_EQ(us.sessions[0].text(), "hello");
  EXPECT_EQ(us.sessions[0].end, Status::peer_closed);
}

TEST_F(Spp, AnOpenerThatIsRepeatedAfterAnAbortIsAnsweredAndNotDelivered) {
  us.listen(0xfa);
  peer_sends({kData, kWhole, 1, 0, 4, "hello"}, 0);
  us.accept(us.sessions.at(0));
  us.abort(us.sessions[0]);
  us.advance(100s);
  us.sent.clear();
  peer_sends({kData, kWhole, 1, 0, 4, "hello"}, 0);
  peer_expects({{kAck, 0, 0, 1, 5}, {kDisconnect, kAbort, 0, 1, 5}});
  EXPECT_EQ(us.sessions.size(), 1U);
}

TEST_F(Spp, ARestartedCallerIsServedAtOnceAndTheOldConnectionFallsSilent) {
  us.listen(0xfa);
  peer_sends({kData, kAtOnce, 1, 0, 4}, 0);
  us.accept(us.sessions.at(0));
  peer_sends({kData, kWhole, 2, 0, 4, "old"});
  peer_sends({kData, kAtOnce, 1, 0, 4}, 0);
  us.accept(us.sessions.at(1));
  us.sent.clear();
  us.send(us.sessions[0], "for the old life");
  peer_expects_nothing_for(20s);
  peer_sends({kAck, kAtOnce, 2, 0, 4});
  EXPECT_EQ(long_in(us.sent.at(0).bytes).text, "for the old life");
}

TEST_F(Spp, AStreamIsCutIfAnAckShowedAPacketThatNeverCame) {
  const Session& session = connect();
  peer_sends({kData, kWhole, 1, 1, 5, "a"});
  peer_sends({kAck, kAtOnce, 2, 1, 5});
  peer_expects({{kProbe, 0, 1, 1, 5}});
  peer_sends({kDisconnect, 0, 2});
  EXPECT_EQ(session.end, Status::peer_aborted);
}

TEST_F(Spp, AnOpenConnectionMovesToANewRouterAtOnce) {
  Session& session = connect();
  us.send(session, "a");
  us.advance(500ms);
  us.sent.clear();
  us.default_route->next_hop = {0x020000000b01};
  us.routes_changed();
  EXPECT_EQ(load48(us.sent.at(0).bytes.data()), 0x020000000b01);
}

TEST_F(Spp, AnEmptyOpenerIsNotDeliveredAndAProbeCompletesAnOpen) {
  const Session& ours = us.connect(kTheirPort, {.local_socket = 0xfa});
  peer_sends({kProbe, 0, 0, 1, 5});
  EXPECT_TRUE(ours.opened);
  us.listen(0xfa);
  peer_sends({kData, 0, 1, 0, 4}, 0, 6);
  us.accept(*us.request());
  EXPECT_TRUE(us.sessions[1].deliveries.empty());
}

TEST_F(Spp, NoListenerMeansADisconnectAndThatMeansRefused) {
  peer_sends({kData, 0, 1, 0, 4}, 0);
  peer_expects({{kDisconnect, kAbort}});
  const Session& session = us.connect(kTheirPort, {.local_socket = 0xfa});
  peer_sends({kDisconnect}, 3, 0);
  EXPECT_EQ(session.end, Status::refused);
}

TEST_F(Spp, Window24Becomes27After23) {
  Session& session = received_through(20);
  us.burst([&] {
    for (const int sequence : {21, 22, 23}) {
      peer_sends({kData, 0, sequence, 1, 5, "x"});
      us.release(session);
    }
  });
  peer_expects({{kAck, kAtOnce, 1, 23, 27}});
}

TEST_F(Spp, Window32StaysWithThreeQueuedAndReopensWhenTheyAreRead) {
  Session& session = received_through(28);
  us.burst([&] {
    for (const int sequence : {29, 30, 31}) peer_sends({kData, 0, sequence, 1, 5, "x"});
  });
  peer_expects({{kAck, kAtOnce, 1, 31, 32}});
  for (const int sequence : {32, 33}) peer_sends({kData, 0, sequence, 1, 5, "x"});
  EXPECT_EQ(us.counters[Drop::outside_window], 1U);
  us.sent.clear();
  us.release(session);
  peer_expects({{kAck, kAtOnce, 1, 32, 36}});
}

TEST_F(Spp, AnAppWithMoreBuffersOffersAWiderWindow) {
  us.connect(kTheirPort, {.local_socket = 0xfa, .receive_window = 34});
  us.sent.clear();
  peer_sends({kAck, kAtOnce, 0, 1, 5});
  peer_sends({kData, kAtOnce, 1, 1, 5, "x"});
  EXPECT_EQ(long_in(us.sent.back().bytes), (Long{kAck, kAtOnce, 1, 1, 33}));
}

TEST_F(Spp, ASenderKeepsToTheWindowAndAsksAboutAClosedOne) {
  Session& session = connect(2);
  us.send(session, "a");
  us.send(session, "b", {.end_of_message = true});
  peer_expects({{kData, kBegin | kAtOnce, 2, 0, 4, "a"}});
  peer_sends({kAck, kAtOnce, 0, 2, 2});
  us.advance(400ms);
  peer_expects({{kProbe, kAtOnce, 2, 0, 4}});
  peer_sends({kAck, kAtOnce, 0, 2, 6});
  peer_expects({{kData, kEnd | kAtOnce, 3, 0, 4, "b"}});
}

TEST_F(Spp, TheEighthProbeBringsSingleBufferModeUntilAKeepAlive) {
  Session& session = connect(100);
  int last = 1;
  const auto sent_at_once = [&] {
    us.sent.clear();
    for (const char* text : {"a", "b"}) us.send(session, text);
    const std::size_t count = us.sent.size();
    for (int i = 0; i < 2; ++i) peer_sends({kAck, kAtOnce, 0, ++last, 100});
    return count;
  };
  for (int i = 0; i < 7; ++i) peer_sends({kProbe, 0, 0, last, 100});
  us.advance(10s);
  for (int i = 0; i < 7; ++i) peer_sends({kProbe, 0, 0, last, 100});
  EXPECT_EQ(sent_at_once(), 2U);
  peer_sends({kProbe, 0, 0, last, 100});
  EXPECT_EQ(sent_at_once(), 1U);
  us.advance(30s);
  EXPECT_EQ(sent_at_once(), 2U);
}

TEST_F(Spp, KeepsAliveEvery30SecondsAndGivesUpAfter120PlusTheMetric) {
  const Session& session = connect();
  us.advance(120399ms);
  peer_expects(std::vector<Long>(4, {kAck, kAtOnce, 1, 0, 4}));
  us.advance(1ms);
  peer_expects({{kDisconnect, kAbort, 1, 0, 4}});
  EXPECT_EQ(session.end, Status::timed_out);
}

TEST_F(Spp, TenRetriesThenTheConnectionFails) {
  Session& session = connect();
  const Send& sent = us.send(session, "a");
  us.advance(4400ms);
  EXPECT_EQ(us.counters[Counter::retransmissions], 10U);
  EXPECT_EQ(sent.status, Status::timed_out);
}

TEST_F(Spp, DisconnectsOnceAfterAllIsAcknowledged) {
  Session& session = connect();
  us.send(session, "a");
  us.close(session);
  peer_expects({{kData, kBegin | kAtOnce, 2, 0, 4, "a"}});
  peer_sends({kAck, kAtOnce, 0, 2, 6});
  us.advance(200s);
  peer_expects({{kDisconnect, 0, 2, 0, 4}});
  EXPECT_EQ(session.end, Status::ok);
}

TEST_F(Spp, ADisconnectNeedsBothIdsAndIsNotAnswered) {
  const Session& session = connect();
  peer_sends({kDisconnect}, 3, 6);
  peer_sends({kDisconnect}, 4, 5);
  EXPECT_FALSE(session.end);
  peer_sends({kDisconnect});
  EXPECT_EQ(session.end, Status::peer_closed);
  peer_expects({});
}

TEST_F(Spp, ADisconnectFromAPeerThatHasForgottenWhatItSentIsAnAbort) {
  const Session& session = received_through(9);
  peer_sends({kDisconnect, 0, 0, 1});
  EXPECT_EQ(session.end, Status::peer_aborted);
}

TEST_F(Spp, OnALossyPathALostDisconnectIsRepeatedForThePeersKeepAlive) {
  Session& session = connect();
  us.send(session, "a");
  us.close(session);
  us.advance(400ms);
  peer_sends({kAck, kAtOnce, 0, 2, 6});
  us.advance(30s);
  us.sent.clear();
  peer_sends({kAck, kAtOnce, 0, 2, 6});
  peer_expects({{kDisconnect, 0, 2, 0, 4}});
  peer_sends({kData, kAtOnce, 1, 2, 6, "too late"});
  peer_expects({{kDisconnect, kAbort, 2, 0, 4}});
  us.advance(1min);
  EXPECT_EQ(us.live_sessions(), 0U);
}

TEST_F(Spp, AProbeThatAsksForAnAckStillBringsWhatIsMissing) {
  Session& session = connect();
  us.send(session, "a");
  us.sent.clear();
  peer_sends({kProbe, kAtOnce, 0, 1, 5});
  peer_expects({{kData, kBegin | kAtOnce, 2, 0, 4, "a"}});
}

TEST_F(Spp, BothIdsFindAConnectionWhateverThePorts) {
  const Session& session = connect();
  us.receive(ip_frame(2, "0000 0000 01 60 0005 0003 0001 0001 0005 78"));
  EXPECT_EQ(session.text(), "x");
}

TEST_F(Spp, AReceiverFollowsAPeerThatRepeatsItselfThroughAnotherRouter) {
  received_through(1);
  Buffer repeat = ip_frame(2, "00fb 00fa 01 80 0005 0003 0001 0001 0005 78", 0x0e);
  store48(&repeat[6], 0x0200'0000'00a2);
  us.receive(repeat);
  EXPECT_EQ(load48(us.sent.at(0).bytes.data()), 0x0200'0000'00a2U);
}

TEST_F(Spp, AnIcpExceptionEndsTheConnection) {
  const Session& session = us.connect(kTheirPort);
  peer_expects({{kData, kAtOnce, 1, 0, 4}});
  router_reports(0, 155);
  EXPECT_EQ(session.end, Status::unreachable);
}

TEST_F(Spp, AFloodOfOpenersIsBoundedAndEndsByItself) {
  us.listen(0xfa, {.backlog = 20});
  for (int id = 6; id < 500; ++id) peer_sends({kData, 0, 1, 0, 4}, 0, id);
  EXPECT_EQ(us.live_sessions(), 20U);
  us.advance(121s);
  EXPECT_EQ(us.live_sessions(), 0U);
}

TEST(SppLink, TwoMegabytesCross) {
  for (const unsigned loss : {0U, 100U}) {
    Link<spp::Spp> link(loss);
    link.right.listen(0xfb);
    Session& sender = link.left.connect(kTheirPort);
    link.run_until([&] { return link.right.request() != nullptr; });
    link.right.accept(link.right.sessions.at(0));
    link.run_until([&] { return sender.opened; });
    std::string all;
    for (int i = 0; i < 42; ++i) {
      link.left.send(sender, numbered(i, 50000));
      all += numbered(i, 50000);
    }
    link.left.close(sender);
    EXPECT_LT(link.run_until([&] { return sender.end.has_value(); }), 3s);
    EXPECT_TRUE(link.right.sessions[0].text() == all);
    EXPECT_TRUE(loss != 0 || link.right.counters[Counter::delayed_acks] == 0);
  }
}

}  // namespace
}  // namespace triplane::test
