// How an ADSP connection ends: whole or cut, and what is answered afterwards.
#include "tests/protocols/appletalk/conversation.hpp"

namespace triplane::test {
namespace {

using AdspClose = AdspConversation;
using AdspAbort = AdspConversation;
using AdspClosedEnd = AdspConversation;

TEST_F(AdspClose, WaitsForDataThatTheAdviceOvertook) {
  establish();
  peer.sends(close_advice({.first = 10}));
  EXPECT_FALSE(us.session().end);
  peer.sends(bytes(0, 9));
  EXPECT_EQ(us.session().text(), stream(0, 9));
  EXPECT_EQ(us.session().end, Status::peer_closed);
}

TEST_F(AdspClose, ReportsDataThatNeverCame) {
  establish();
  peer.sends(close_advice({.first = 10}));
  us.wait(2s);
  EXPECT_EQ(us.session().end, Status::peer_aborted);
}

TEST_F(AdspClose, CompletesOnlyWhatThePeerTook) {
  establish();
  const Send& taken = us.send("taken");
  const Send& partly = us.send("partly");
  peer.sends(close_advice({.next = 9}));
  EXPECT_EQ(taken.status, Status::ok);
  EXPECT_EQ(partly.status, Status::peer_closed);
  EXPECT_EQ(partly.chunk.acknowledged, 4);
}

TEST_F(AdspClose, RepeatsTheAdviceOnAPathThatLosesPackets) {
  establish();
  us.send("hello");
  us.wait(300ms);
  peer.sends(ack({.next = 5}));
  peer.takes();
  us.close();
  for (int copy = 0; copy < 3; ++copy) peer.expects(close_advice({.first = 5}));
}

TEST_F(AdspClose, ReportsAGapThatALowAdviceHides) {
  establish();
  peer.sends(bytes(10, 19));
  peer.sends(close_advice({.first = 0}));
  us.wait(2s);
  EXPECT_EQ(us.session().end, Status::peer_aborted);
}

TEST_F(AdspClose, ReportsAnAttentionThatWasNeverTaken) {
  establish();
  peer.sends(attention({.first = 0}, 1));
  peer.sends(attention({.first = 1}, 2));
  peer.sends(close_advice());
  EXPECT_EQ(us.session().end, Status::peer_aborted);
}

TEST_F(AdspClose, IsOrderlyOnceARefusedAttentionWasTaken) {
  establish();
  peer.sends(attention({.first = 0}, 1));
  peer.sends(attention({.first = 1}, 2));
  us.session().attention_lent = false;
  peer.sends(attention({.first = 1}, 2));
  peer.sends(close_advice());
  EXPECT_EQ(us.session().end, Status::peer_closed);
}

TEST_F(AdspClose, OurOwnCloseDoesNotHideThePeersCut) {
  establish();
  peer.sends(close_advice({.first = 10}));
  peer.sends(close_advice({.first = 10}));
  us.close();
  EXPECT_FALSE(us.session().end);
  us.wait(2s);
  EXPECT_EQ(us.session().end, Status::peer_aborted);
}

TEST_F(AdspAbort, IsNumberedBeyondTheStreamAndFreesEverything) {
  establish();
  const Send& sent = us.send("hello");
  peer.takes();
  us.abort();
  peer.expects(close_advice({.first = 6}));
  peer.expects(close_advice({.first = 7}));
  EXPECT_EQ(sent.status, Status::aborted);
  EXPECT_EQ(us.host().live_sessions(), 0);
  peer.expects_nothing(1min);
}

TEST_F(AdspAbort, ShowsEvenWhenEverythingSentHadArrived) {
  establish();
  us.abort();
  peer.expects(close_advice({.first = 1}));
}

TEST_F(AdspAbort, EndsThePeerAtOnceEvenWithAWholeWindowLost) {
  establish();
  peer.sends(close_advice({.first = 65'536}));
  peer.sends(close_advice({.first = 65'537}));
  EXPECT_EQ(us.session().end, Status::peer_aborted);
}

TEST_F(AdspClosedEnd, RepeatsTheLastAckAndTheAdviceForAsLongAsThePeerRetries) {
  establish();
  peer.sends(bytes(0, 9));
  us.close();
  peer.takes();
  for (const Line& retry : {bytes(0, 9), bytes(10, 19).asking(), probe({.first = 10}), reset({.first = 10})}) {
    us.wait(30s);
    peer.sends(retry);
    peer.expects(close_advice({.first = 0, .next = 10, .id = kOurId}));
  }
  EXPECT_EQ(us.session().text(), stream(0, 9));
  us.wait(30s);
  peer.sends(probe());
  peer.expects_nothing();
}

TEST_F(AdspClosedEnd, AcknowledgesOnlyTheAttentionsThatWereDelivered) {
  establish();
  peer.sends(attention({.first = 0}, 1));
  us.close();
  peer.takes();
  for (const std::uint32_t number : {0, 1}) {
    peer.sends(attention({.first = number}, 1));
    peer.expects(attention_ack({.next = 1}));
    peer.expects(close_advice());
  }
}

TEST_F(AdspClosedEnd, StillShowsAnAbortOrATimeOutAsACut) {
  establish();
  us.wait(2min);
  ASSERT_EQ(us.session().end, Status::timed_out);
  peer.takes();
  peer.sends(probe());
  peer.expects(close_advice({.first = 1}));
}

TEST_F(AdspClosedEnd, AnswersNoAdviceNoAckAndNoOtherEnd) {
  establish();
  us.close();
  peer.takes();
  for (const Line& line : {close_advice().asking(), ack(), probe({.id = 7})}) peer.sends(line);
  Peer(us, {1, 10, 201}).sends(probe());
  us.host().answers_strangers = false;
  peer.sends(probe());
  peer.expects_nothing();
}

TEST_F(AdspClosedEnd, EndsThePeersOldEndWhileWeCallAgain) {
  establish();
  us.close();
  us.connect();
  peer.takes();
  peer.sends(probe());
  peer.expects(close_advice({.id = kOurId}));
  EXPECT_EQ(us.info().phase, SessionPhase::opening);
}

}  // namespace
}  // namespace triplane::test
