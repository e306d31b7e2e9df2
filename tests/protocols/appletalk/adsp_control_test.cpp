// ADSP beside the stream: attentions, forward resets, the edges of opening, and bad packets.
#include "tests/protocols/appletalk/conversation.hpp"

namespace triplane::test {
namespace {

using AdspAttention = AdspConversation;
using AdspReset = AdspConversation;
using AdspOpen = AdspConversation;
using AdspGuard = AdspConversation;

TEST_F(AdspAttention, PassesAClosedWindowOneAtATime) {
  establish({.window = 0});
  us.send("blocked");
  us.send(stream(0, 569), {.code = 1, .attention = true});
  us.send("", {.code = 0xefff, .attention = true});
  peer.expects(attention({.first = 0}, 1, stream(0, 569)));
  peer.sends(attention_ack({.next = 2}));
  peer.expects_nothing();
  peer.sends(attention({.first = 0, .next = 1}, 7));
  peer.expects(attention({.first = 1, .next = 1}, 0xefff));
  peer.expects_nothing();
}

TEST_F(AdspAttention, KeepsReservedCodesAndEarlyMessagesFromTheApp) {
  establish();
  peer.sends(attention({.first = 1}, 1));
  peer.expects(attention_ack({.next = 0}));
  peer.sends(attention({.first = 0}, 0xf000));
  peer.expects(attention_ack({.next = 1}));
  EXPECT_TRUE(us.session().deliveries.empty());
}

TEST_F(AdspReset, DiscardsOurQueueAndHoldsNewDataUntilAcknowledged) {
  establish({.window = 10});
  const Send& old = us.send(stream(0, 99));
  peer.expects(bytes(0, 9).asking());
  us.reset();
  EXPECT_EQ(old.status, Status::discarded);
  us.send("new");
  peer.expects(reset({.first = 10}));
  peer.sends(reset_ack({.next = 9}));
  peer.sends(ack({.next = 10}));
  peer.expects_after(300ms, reset({.first = 10}));
  peer.sends(reset_ack({.next = 10}));
  peer.expects(data({.first = 10}, "new").asking());
}

TEST_F(AdspReset, IsNotSatisfiedByTheAnswerToALateCopyOfAnEarlierOne) {
  establish();
  us.reset();
  peer.sends(reset_ack());
  us.send(stream(0, 9));
  peer.takes();
  us.reset();
  peer.expects(reset({.first = 11}));
  peer.sends(reset_ack({.next = 10}));
  peer.expects_after(300ms, reset({.first = 11}));
  peer.sends(reset_ack({.next = 11}));
  us.send("new");
  peer.expects(data({.first = 11}, "new").asking());
}

TEST_F(AdspReset, ResynchronisesWithinTheWindowAndIsAlwaysAcknowledged) {
  establish({.buffers = 2});
  peer.sends(bytes(10, 19));
  peer.takes();
  peer.sends(reset({.first = 1145}));
  peer.expects(reset_ack({.next = 0}));
  EXPECT_TRUE(us.session().deliveries.empty());
  peer.sends(reset({.first = 1144}));
  peer.expects(reset_ack({.next = 1144, .window = 1144}));
  EXPECT_EQ(us.session().deliveries.at(0).kind, Delivery::Kind::reset);
  EXPECT_EQ(us.host().held(), 0);
}

TEST_F(AdspReset, OffersRoomThoughTheAppStillHoldsEveryBuffer) {
  establish({.buffers = 2});
  peer.sends(bytes(0, 571));
  peer.sends(bytes(572, 1143));
  peer.takes();
  peer.sends(reset({.first = 1144}));
  peer.expects(reset_ack({.next = 1144, .window = 572}));
  peer.sends(bytes(1144, 1153).asking());
  peer.expects(ack({.next = 1144}));
  us.release();
  peer.expects(retransmit_advice({.next = 1144}));
}

TEST_F(AdspReset, IsNotAcknowledgedUntilTheAppCanBeTold) {
  establish();
  us.host().takes_resets = false;
  peer.sends(reset({.first = 5}));
  peer.expects_nothing();
  EXPECT_EQ(us.info().receive_sequence, 0);
}

TEST_F(AdspOpen, DeniesAnotherVersion) {
  us.listen();
  peer.sends(request({}, 0, 0x0200));
  peer.expects(denial(kPeerId));
  EXPECT_TRUE(us.host().sessions.empty());
}

TEST_F(AdspOpen, AllowsOneConnectionForASocketPair) {
  us.listen();
  establish();
  peer.sends(request_and_ack(kOurId, {.id = 7}));
  peer.expects(denial(7));
  peer.sends(denial(kOurId));
  EXPECT_EQ(us.info().phase, SessionPhase::open);
  Peer(us, {1, 10, 201}).sends(request({.id = 7}));
  EXPECT_EQ(us.host().live_sessions(), 2);
}

TEST_F(AdspOpen, GivesUpIfTheAnswerComesFromAPairThatIsTaken) {
  establish();
  us.connect({}, {1, 10, 129});
  peer.takes();
  peer.sends(request_and_ack(us.info().local_id, {.id = 7}));
  EXPECT_EQ(us.session().end, Status::aborted);
  EXPECT_FALSE(us.host().sessions.front().end);
  peer.expects(denial(7));
}

TEST_F(AdspOpen, UsesTheAppsRetryCountAndInterval) {
  us.connect({.retries = 1, .retry_interval = 250ms});
  peer.expects(request());
  peer.expects_after(250ms, request());
  peer.expects_nothing(250ms);
  EXPECT_EQ(us.session().end, Status::timed_out);
}

TEST_F(AdspOpen, AnswersForASlowAppWithAClosedWindow) {
  us.listen();
  peer.sends(request());
  peer.expects_after(5s, request_and_ack(kPeerId, {.window = 0}));
  peer.sends(open_ack(kOurId));
  for (int minute = 0; minute < 10; ++minute) {
    us.wait(29s);
    peer.sends(probe());
    peer.expects(ack({.window = 0}));
  }
  us.accept();
  peer.expects(ack({.window = 0xffff}));
  peer.sends(bytes(0, 9));
  EXPECT_EQ(us.session().text(), stream(0, 9));
}

TEST_F(AdspOpen, ALateRefusalIsAnAbort) {
  us.listen();
  peer.sends(request());
  us.wait(5s);
  peer.takes();
  us.refuse();
  peer.expects(close_advice({.first = 1}));
}

TEST_F(AdspOpen, ALateDuplicateStillCountsAsASignOfLife) {
  establish();
  us.wait(20s);
  peer.sends(open_ack(kOurId).asking());
  peer.expects(ack());
  peer.expects_after(30s, probe());
}

TEST_F(AdspOpen, FailsWithNoRoute) {
  us.host().default_route.reset();
  us.connect();
  EXPECT_EQ(us.session().end, Status::unreachable);
}

TEST_F(AdspGuard, DropsAndCountsEveryInvalidDescriptor) {
  establish();
  const std::set<int> valid{0x00, 0x20, 0x40, 0x60, 0x50, 0x90};
  std::uint64_t invalid = 0;
  for (int descriptor = 0; descriptor < 256; ++descriptor) {
    if (valid.contains(descriptor) || ((descriptor & 0xb0) == 0x80 && (descriptor & 0x0f) <= 8)) continue;
    peer.sends({static_cast<std::uint8_t>(descriptor), {.window = 0}, "12345678"});
    ++invalid;
  }
  EXPECT_EQ(invalid, 232);
  EXPECT_EQ(us.drops(Drop::adsp_bad_descriptor), invalid);
  EXPECT_TRUE(us.session().deliveries.empty());
  peer.expects_nothing();
}

TEST_F(AdspGuard, DropsWhatIsShortLongOrNotThePeers) {
  establish();
  peer.sends({0x81, {}, "short"});
  peer.sends({0x50, {.window = 0}, "x"});
  EXPECT_EQ(us.drops(Drop::truncated), 2);
  peer.sends(bytes(0, 572));
  EXPECT_EQ(us.drops(Drop::malformed), 1);
  peer.sends(close_advice({.id = 0}));
  EXPECT_EQ(us.drops(Drop::bad_source), 1);
  peer.sends(close_advice({.id = kPeerId + 1}));
  Peer(us, {2, 10, 200}).sends(close_advice());
  EXPECT_EQ(us.drops(Drop::no_session), 2);
  Ddp to_all = peer.datagram(close_advice());
  to_all.to_mac = kEveryNode;
  us.receive(to_all.frame());
  EXPECT_EQ(us.drops(Drop::adsp_broadcast), 1);
  EXPECT_EQ(us.info().phase, SessionPhase::open);
  peer.expects_nothing();
}

TEST_F(AdspGuard, AFloodOfRequestsIsBoundedAndLeavesAnOpenConnectionAlone) {
  establish();
  us.listen({.backlog = 8});
  us.host().answers_strangers = false;
  for (std::uint16_t network = 2; network < 2000; ++network) Peer(us, {network, 10, 200}).sends(request());
  EXPECT_EQ(us.host().live_sessions(), 9);
  peer.expects_nothing();
  peer.sends(bytes(0, 9));
  peer.expects(ack({.next = 10}));
  us.wait(90s);
  peer.sends(probe({.first = 10}));
  us.wait(30s);
  EXPECT_EQ(us.host().live_sessions(), 1);
}

}  // namespace
}  // namespace triplane::test
