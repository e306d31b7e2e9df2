// Requests that are stale or come from a peer that has restarted, and a network that changes under a connection.
#include "tests/protocols/appletalk/conversation.hpp"

namespace triplane::test {
namespace {

constexpr std::uint16_t kOtherId = 7;

class AdspRestart : public AdspConversation {
 protected:
  AdspRestart() { us.listen(); }

  // The peer calls with this ConnID, and we answer.
  void answer(std::uint16_t id) {
    peer.sends(request({.id = id}));
    us.accept();
    peer.expects(request_and_ack(id));
  }

  void completes_the_open(std::uint16_t id) {
    peer.sends(open_ack(us.info().local_id, {.id = id}));
    EXPECT_EQ(us.info().phase, SessionPhase::open);
    EXPECT_EQ(us.info().remote_id, id);
  }

  void have_an_earlier_connection() {
    answer(kOtherId);
    completes_the_open(kOtherId);
    peer.sends(close_advice({.id = kOtherId}));
  }

  void is_served_on_its_second_request(std::uint16_t id) {
    const Session& old = us.session();
    peer.takes();
    peer.sends(request({.id = id}));
    peer.expects(probe());
    for (int more = 0; more < 2; ++more) peer.expects_after(200ms, probe());
    peer.expects_nothing(600ms);
    answer(id);
    EXPECT_EQ(old.end, Status::peer_aborted);
    completes_the_open(id);
    peer.sends(data({.id = id}, "new"));
    EXPECT_EQ(us.session().text(), "new");
  }
};

TEST_F(AdspRestart, ARebootedCallerGetsANewConnection) {
  establish();
  is_served_on_its_second_request(kOtherId);
}

TEST_F(AdspRestart, AReusedConnIdIsNotJoinedToTheStreamThatWeReceived) {
  establish();
  peer.sends(data({}, "old"));
  is_served_on_its_second_request(kPeerId);
}

TEST_F(AdspRestart, AReusedConnIdIsNotJoinedToTheStreamThatWeSent) {
  establish();
  us.send("old");
  us.wait(100ms);
  peer.sends(ack({.next = 3}));
  is_served_on_its_second_request(kPeerId);
}

TEST_F(AdspRestart, AReusedConnIdIsNotJoinedToOldAttentions) {
  establish();
  peer.sends(attention({}, 1));
  is_served_on_its_second_request(kPeerId);
}

TEST_F(AdspRestart, StaleRequestsLeaveAPeerThatAnswersAlone) {
  establish();
  for (int copy = 0; copy < 5; ++copy) {
    peer.sends(request({.id = kOtherId}));
    peer.expects(probe());
    peer.sends(ack());
    peer.expects_nothing(1s);
  }
  EXPECT_EQ(us.host().sessions.size(), 1);
  EXPECT_EQ(us.info().phase, SessionPhase::open);
}

TEST_F(AdspRestart, OneBurstOfStaleRequestsLeavesEvenASilentPeerAlone) {
  establish();
  for (int copy = 0; copy < 10; ++copy) peer.sends(request({.id = kOtherId}));
  us.wait(20s);
  EXPECT_EQ(peer.takes().size(), 3);
  EXPECT_EQ(us.info().phase, SessionPhase::open);
}

TEST_F(AdspRestart, ACopyFromAnEndedConnectionMakesWayAtOnce) {
  have_an_earlier_connection();
  answer(kOtherId);
  peer.sends(request());
  peer.expects(request_and_ack(kPeerId));
  peer.sends(open_ack(us.info().local_id, {.id = kOtherId}));
  completes_the_open(kPeerId);
}

TEST_F(AdspRestart, ACopyFromAnEndedConnectionDisplacesNoCaller) {
  have_an_earlier_connection();
  peer.sends(request());
  peer.sends(request({.id = kOtherId}));
  us.accept();
  peer.expects(request_and_ack(kPeerId));
  peer.expects_after(1s, request_and_ack(kPeerId));
  peer.sends(request({.id = kOtherId}));
  peer.expects_nothing();
  completes_the_open(kPeerId);
}

TEST_F(AdspRestart, AnyOtherRequestMakesWayOnceItHasFailedToReply) {
  answer(kOtherId);
  peer.sends(request());
  peer.expects_after(1s, request_and_ack(kOtherId));
  peer.sends(request());
  peer.expects(request_and_ack(kPeerId));
  completes_the_open(kPeerId);
}

TEST_F(AdspRestart, ASlowAcceptAnswersTheLatestCaller) {
  peer.sends(request({.id = kOtherId}));
  us.wait(4s);
  answer(kPeerId);
  completes_the_open(kPeerId);
  EXPECT_EQ(us.host().sessions.size(), 1);
}

TEST_F(AdspRestart, ARequestThatWasHandedOverDelaysNoLaterOne) {
  peer.sends(request({.id = kOtherId}));
  us.refuse(Refusal::handed_over);
  answer(kPeerId);
  EXPECT_EQ(us.host().live_sessions(), 1);
}

TEST_F(AdspRestart, AStaleRequestDoesNotSpoilOurOwnCall) {
  us.connect();
  peer.sends(request({.id = kOtherId}));
  peer.takes();
  peer.sends(request_and_ack(kOurId));
  peer.expects(open_ack(kPeerId));
  EXPECT_EQ(us.info().phase, SessionPhase::open);
}

using AdspNetwork = AdspConversation;

TEST_F(AdspNetwork, AConnectionEndsWhenTheNodeHasLeftItsAddress) {
  establish();
  us.host().us.address = {2, 20};
  const Send& sent = us.send("hello");
  us.wait(30s);
  EXPECT_EQ(sent.status, Status::network_down);
}

TEST_F(AdspNetwork, AConnectionFollowsOurNewMacAddress) {
  establish();
  us.host().us.mac = Mac{0x0200'0000'0099};
  us.send("hello");
  us.wait(30s);
  EXPECT_EQ(Ddp::of(us.host().sent.back().bytes).from_mac, us.host().us.mac);
}

}  // namespace
}  // namespace triplane::test
