// Appendix A's connection table, whose states are C0 to C6.
#include "tests/protocols/netware/conversation.hpp"

namespace triplane::test {
namespace {

TEST(SpxOpen, C2ToC6ARequestOffersOurBuffers) {
  auto [us, peer] = strangers();
  us.connect();
  const SpxFrame request = peer.expects(ack_request({.sequence = 0, .next = 0, .allocation = 15}));
  EXPECT_EQ(to_hex(request.ipx.bytes()), to_hex(padded(from_hex("020000000002 020000000001 8137 ffff 002a 00 05"
                                                                "0000cafe 020000000002 5000 0000cafe 020000000001 5001"
                                                                "c0 00 1001 ffff 0000 0000 000f"))));
  EXPECT_EQ(us.info().phase, SessionPhase::opening);
}

TEST(SpxOpen, C1ToC5ARequestWithoutBuffersOffersAClosedWindow) {
  auto [us, peer] = strangers();
  us.connect(with(Option::manual_window));
  peer.expects(ack_request({.allocation = 0xffff}));
}

TEST(SpxOpen, C5ToC6BuffersPostedWhileCallingAreOfferedOnceOpen) {
  auto [us, peer] = strangers();
  us.connect(with(Option::manual_window));
  peer.expects(ack_request());
  us.host.grant(us.session(), 2);
  peer.sends(ack());
  peer.expects(ack({.next = 0, .allocation = 1}));
}

TEST(SpxOpen, C6ToT7TheConnectionAckEstablishes) {
  auto [us, peer] = established({.peer_allocation = 4});
  EXPECT_TRUE(us.session().opened);
  EXPECT_EQ(us.info().remote_id, kPeerId);
  EXPECT_EQ(us.info().send_window, 5);
  peer.expects_nothing(2s);
}

TEST(SpxOpen, C6RetriesGrowByHalfUpToFiveSecondsAndThenRunOut) {
  auto [us, peer] = strangers();
  us.connect();
  peer.expects(ack_request());
  for (const int delay : {750, 1125, 1688, 2532, 3798, 5000, 5000, 5000, 5000, 5000}) {
    peer.expects_after(delay * 1ms, ack_request());
  }
  peer.expects_nothing(4999ms);
  EXPECT_FALSE(us.end());
  peer.expects_nothing(1ms);
  EXPECT_EQ(us.end(), Status::timed_out);
}

TEST(SpxOpen, C6ToC0ClosingOrAbortingACallIsSilent) {
  auto [us, peer] = strangers();
  us.connect();
  us.close();
  us.connect();
  us.host.abort(us.session(), Abort::abandoned);
  peer.expects(ack_request());
  peer.expects(ack_request());
  peer.expects_nothing(1min);
  EXPECT_EQ(us.host.live_sessions(), 0);
}

TEST(SpxOpen, C1ARequestWithNoListenerIsIgnored) {
  auto [us, peer] = strangers();
  peer.requests();
  peer.expects_nothing();
  EXPECT_EQ(us.dropped(Drop::no_listener), 1);
}

TEST(SpxOpen, C4ToT7AListenerAnswersOnceTheAppAccepts) {
  auto [us, peer] = listening();
  peer.requests();
  peer.expects_nothing();
  EXPECT_EQ(us.info().phase, SessionPhase::requested);
  EXPECT_EQ(us.info().remote, kPeerSocket);
  us.accept();
  const SpxFrame answer = peer.expects(ack({.sequence = 0, .next = 0, .allocation = 15}));
  EXPECT_EQ(answer.source_id, kOurId);
  EXPECT_EQ(answer.destination_id, kPeerId);
  EXPECT_EQ(answer.ipx.to, kPeerSocket);
  EXPECT_EQ(answer.ipx.from, kOurSocket);
}

TEST(SpxOpen, C3ToT7AListenerWithoutBuffersAnswersWithAClosedWindow) {
  auto [us, peer] = listening(with(Option::manual_window));
  peer.requests();
  us.accept();
  peer.expects(ack({.allocation = 0xffff}));
}

TEST(SpxOpen, C4StaysListeningForOtherCallers) {
  auto [us, peer] = listening();
  for (const int id : {1, 2}) {
    peer.envelope.source_id = id;
    peer.requests();
    us.accept();
    EXPECT_EQ(peer.expects(ack()).destination_id, id);
  }
  EXPECT_EQ(us.host.live_sessions(), 2);
}

TEST(SpxOpen, C4ToC2ARefusalIsSilent) {
  auto [us, peer] = listening();
  peer.requests();
  us.host.refuse(us.session());
  peer.expects_nothing(1min);
  EXPECT_EQ(us.host.live_sessions(), 0);
}

TEST(SpxOpen, TheConnectionAckGoesAheadOfData) {
  auto [us, peer] = listening();
  peer.requests();
  us.host.burst([&us = us] {
    us.accept();
    us.send("welcome");
  });
  peer.expects(ack({.sequence = 0}));
  peer.expects(data({.sequence = 0}, "welcome"));
}

TEST(SpxOpen, ARepeatedRequestMeetsTheFirstAndGetsTheSameAnswer) {
  auto [us, peer] = listening();
  peer.requests();
  peer.requests();
  us.accept();
  peer.expects(ack());
  peer.requests();
  EXPECT_EQ(peer.expects(ack()).source_id, kOurId);
  EXPECT_EQ(us.host.sessions.size(), 1);
}

// The app has let the peer's request wait for half a second.
Conversation kept_waiting() {
  Conversation conversation = listening();
  conversation.peer.requests();
  conversation.peer.expects_after(500ms, ack({.sequence = 0, .next = 0, .allocation = 0xffff}));
  return conversation;
}

TEST(SpxSlowAccept, TheCallerWaitsBehindAClosedWindowForAnyTime) {
  auto [us, peer] = kept_waiting();
  peer.requests();
  peer.expects(ack({.allocation = 0xffff}));
  peer.sends(ack_request());
  peer.expects(ack({.allocation = 0xffff}));
  peer.stays_alive_for(10min, ack());
  EXPECT_EQ(us.info().phase, SessionPhase::requested);
  us.accept();
  peer.expects(ack({.allocation = 15}));
  peer.sends(data({.sequence = 0}, "at last"));
  EXPECT_EQ(us.received(), "at last");
}

TEST(SpxSlowAccept, DataIsNotAcknowledgedBeforeTheAppCanHaveIt) {
  auto [us, peer] = kept_waiting();
  peer.sends(data({.sequence = 0}, "eager"));
  peer.expects(ack({.next = 0, .allocation = 0xffff}));
  EXPECT_EQ(us.dropped(Drop::outside_window), 1);
}

TEST(SpxSlowAccept, ALateRefusalIsADisconnectThatShowsACut) {
  auto [us, peer] = kept_waiting();
  us.host.refuse(us.session());
  peer.expects(disconnect({.sequence = 1}));
}

TEST(SpxSlowAccept, TheRequestIsWithdrawnWhenTheCallerLeavesOrFallsSilent) {
  auto [us, peer] = kept_waiting();
  peer.sends(disconnect());
  peer.expects(disconnect_ack());
  EXPECT_EQ(us.end(), Status::peer_closed);
  peer.requests();
  peer.expect_no_data_for(30s);
  EXPECT_EQ(us.end(), Status::timed_out);
}

TEST(SpxOpen, DataStandsInForALostConnectionAck) {
  auto [us, peer] = strangers();
  us.connect();
  peer.expects(ack_request());
  peer.sends(data({.sequence = 0}, "welcome"));
  peer.expects(ack({.next = 1}));
  EXPECT_EQ(us.received(), "welcome");
}

TEST(SpxOpen, APacketOfAnOlderConnectionIsNoAnswer) {
  auto [us, peer] = strangers();
  us.connect();
  peer.sends(ack({.next = 7}));
  EXPECT_FALSE(us.session().opened);
  EXPECT_EQ(us.dropped(Drop::wrong_state), 1);
}

TEST(SpxOpen, ARequestToTheBroadcastNodeOrMacIsIgnored) {
  auto [us, peer] = listening();
  peer.envelope.ipx.to_mac = kBroadcastMac;
  peer.requests();
  peer.envelope.ipx.to_mac = kOurMac;
  peer.envelope.ipx.to.node = kBroadcastMac.value;
  peer.requests();
  EXPECT_EQ(us.dropped(Drop::spx_broadcast), 2);
  EXPECT_TRUE(us.host.sessions.empty());
}

TEST(SpxOpen, OnlyAWellFormedRequestMakesASession) {
  auto [us, peer] = listening();
  peer.requests({.control = 0x40});
  peer.requests({.control = 0x80});
  EXPECT_EQ(us.dropped(Drop::malformed), 2);
  for (const int id : {0, 0xffff}) {
    peer.envelope.source_id = id;
    peer.requests();
  }
  EXPECT_EQ(us.dropped(Drop::bad_source), 2);
  EXPECT_TRUE(us.host.sessions.empty());
}

TEST(SpxOpen, AFloodOfRequestsStopsAtTheBacklogAndEvictsNothing) {
  auto [us, peer] = listening({.backlog = 50});
  peer.requests();
  us.accept();
  Peer flooder = peer;
  for (std::uint16_t id = 1; id <= 1000; ++id) {
    flooder.envelope.source_id = id;
    flooder.requests();
  }
  EXPECT_EQ(us.dropped(Drop::backlog_full), 950);
  peer.stays_alive_for(31s, ack());
  EXPECT_EQ(us.host.live_sessions(), 1);
  EXPECT_FALSE(us.host.sessions.front().end);
}

}  // namespace
}  // namespace triplane::test
