// The figures of Inside AppleTalk's chapter 12, with our engine at one end or the other.
#include "tests/protocols/appletalk/conversation.hpp"

namespace triplane::test {
namespace {

using AdspFigure = AdspConversation;

// We differ from the figure's end A only in asking for an acknowledgment whenever we have nothing more to send.
TEST_F(AdspFigure, 3DataFlow) {
  establish({.window = 21});
  us.send(stream(0, 5));
  peer.expects(bytes(0, 5).asking());
  us.send(stream(6, 10));
  peer.expects(bytes(6, 10).asking());
  peer.sends(bytes(0, 12, {.next = 11, .window = 20}));
  peer.expects(ack({.first = 11, .next = 13}));
  for (const auto& [first, last] : {std::pair{11U, 15U}, {16, 19}, {20, 23}}) {
    us.send(stream(first, last));
    peer.expects(bytes(first, last, {.next = 13}).asking());
  }
  const Send& last = us.send(stream(24, 45));
  peer.expects(bytes(24, 30).asking());
  peer.expects_nothing();
  peer.sends(ack({.first = 13, .next = 31, .window = 20}));
  peer.expects(bytes(31, 45).asking());
  EXPECT_EQ(us.info().first_unacknowledged, 31);
  EXPECT_EQ(us.info().send_sequence, 46);
  EXPECT_EQ(us.session().text(), stream(0, 12));
  EXPECT_FALSE(last.status);
}

TEST_F(AdspFigure, 4RecoveryFromALostPacket) {
  establish({.window = 25});
  us.send(stream(0, 5));
  us.send(stream(6, 14));
  const Send& last = us.send(stream(15, 24));
  EXPECT_EQ(peer.takes().size(), 3);
  peer.sends(ack({.next = 0, .window = 25}));
  peer.expects(bytes(0, 24).asking());
  peer.sends(ack({.next = 25, .window = 25}));
  EXPECT_EQ(last.status, Status::ok);
  EXPECT_EQ(us.info().send_window, 25);
}

TEST_F(AdspFigure, 5IdleConnection) {
  establish({.window = 512});
  us.send(stream(0, 255));
  peer.expects(bytes(0, 255).asking());
  for (int round = 0; round < 10; ++round) {
    peer.sends(ack({.next = 256, .window = 256}));
    peer.expects_after(30s, probe({.first = 256, .next = 0}));
  }
  peer.sends(probe({.next = 256, .window = 256}));
  peer.expects(ack({.first = 256, .next = 0}));
}

TEST_F(AdspFigure, 6TornDownByLostPackets) {
  establish({.window = 512});
  us.send(stream(0, 255));
  peer.expects(bytes(0, 255).asking());
  peer.sends(ack({.next = 256, .window = 256}));
  for (int round = 0; round < 3; ++round) peer.expects_after(30s, probe());
  peer.expects_after(30s, close_advice({.first = 257}));  // Numbered as an abort.
  EXPECT_EQ(us.session().end, Status::timed_out);
  EXPECT_FALSE(us.session().alive());
}

TEST_F(AdspFigure, 8OpenedByUs) {
  us.connect();
  peer.expects(request({.first = 0, .next = 0, .window = 0xffff, .id = kOurId}));
  EXPECT_FALSE(us.session().opened);
  peer.sends(request_and_ack(kOurId));
  peer.expects(open_ack(kPeerId, {.first = 0, .next = 0, .id = kOurId}));
  EXPECT_TRUE(us.session().opened);
  peer.expects_nothing(29s);
}

TEST_F(AdspFigure, 8OpenedByThePeer) {
  us.listen();
  peer.sends(request());
  us.accept();
  peer.expects(request_and_ack(kPeerId, {.id = kOurId}));
  EXPECT_FALSE(us.session().opened);
  peer.sends(open_ack(kOurId));
  EXPECT_TRUE(us.session().opened);
  peer.expects_nothing(29s);
}

TEST_F(AdspFigure, 9OpenedByBothEnds) {
  us.listen();
  us.connect();
  peer.expects(request());
  peer.sends(request());
  peer.expects(open_ack(kPeerId));
  EXPECT_FALSE(us.session().opened);
  peer.sends(open_ack(kOurId));
  EXPECT_TRUE(us.session().opened);
  EXPECT_EQ(us.host().sessions.size(), 1);
  peer.expects_nothing(29s);
}

TEST_F(AdspFigure, 10DeniedByThePeer) {
  us.connect();
  peer.expects(request());
  peer.sends(denial(kOurId + 1));
  EXPECT_FALSE(us.session().end);
  peer.sends(denial(kOurId));
  EXPECT_EQ(us.session().end, Status::refused);
  peer.expects_nothing(1min);
}

TEST_F(AdspFigure, 10DeniedByOurApp) {
  us.listen();
  peer.sends(request());
  us.refuse();
  peer.expects(denial(kPeerId));
  EXPECT_FALSE(us.session().alive());
}

TEST_F(AdspFigure, 12PacketsLostAsEndA) {
  us.connect();
  peer.expects(request());
  peer.expects_after(1s, request());
  peer.expects_after(1s, request());
  peer.sends(request_and_ack(kOurId));
  peer.expects(open_ack(kPeerId));
  peer.sends(request_and_ack(kOurId));
  peer.expects(open_ack(kPeerId));
}

TEST_F(AdspFigure, 12PacketsLostAsEndB) {
  us.listen();
  peer.sends(request());
  us.accept();
  peer.expects(request_and_ack(kPeerId));
  peer.expects_nothing(600ms);
  peer.sends(request());
  peer.expects(request_and_ack(kPeerId));
  peer.expects_after(1s, request_and_ack(kPeerId));
  peer.sends(open_ack(kOurId));
  EXPECT_TRUE(us.session().opened);
}

TEST_F(AdspFigure, 13SimultaneousWithALossAsEndA) {
  us.connect();
  peer.expects(request());
  peer.sends(request());
  peer.expects(open_ack(kPeerId));
  peer.expects_after(1s, request_and_ack(kPeerId));
  peer.sends(open_ack(kOurId));
  EXPECT_TRUE(us.session().opened);
}

TEST_F(AdspFigure, 13SimultaneousWithALossAsEndB) {
  us.connect();
  peer.expects(request());
  peer.sends(open_ack(kOurId));
  EXPECT_TRUE(us.session().opened);
  peer.expects_nothing(1s);
  peer.sends(request_and_ack(kOurId));
  peer.expects(open_ack(kPeerId));
}

TEST_F(AdspFigure, 14HalfOpenAsEndA) {
  establish();
  for (int round = 0; round < 3; ++round) peer.expects_after(30s, probe());
  peer.expects_after(30s, close_advice());
  EXPECT_EQ(us.session().end, Status::timed_out);
}

TEST_F(AdspFigure, 14HalfOpenAsEndB) {
  us.listen({.retries = 2});
  peer.sends(request());
  us.accept();
  peer.expects(request_and_ack(kPeerId));
  peer.expects_after(1s, request_and_ack(kPeerId));
  peer.expects_after(1s, request_and_ack(kPeerId));
  peer.expects_nothing(1s);
  EXPECT_EQ(us.session().end, Status::timed_out);
}

TEST_F(AdspFigure, 15DataOnAHalfOpenConnectionAsEndA) {
  establish();
  us.send(stream(0, 5));
  peer.expects(bytes(0, 5).asking());
  us.send(stream(6, 10));
  peer.expects(bytes(6, 10).asking());
  peer.sends(request_and_ack(kOurId));
  peer.expects(open_ack(kPeerId, {.first = 0}));
  peer.expects(bytes(0, 10).asking());
}

TEST_F(AdspFigure, 15DataOnAHalfOpenConnectionAsEndB) {
  us.listen();
  peer.sends(request());
  us.accept();
  peer.expects(request_and_ack(kPeerId));
  peer.sends(bytes(0, 5));
  peer.sends(bytes(6, 10));
  EXPECT_EQ(us.drops(Drop::wrong_state), 2);
  peer.expects_after(1s, request_and_ack(kPeerId, {.next = 0}));
  peer.sends(open_ack(kOurId));
  peer.sends(bytes(0, 10));
  EXPECT_EQ(us.session().text(), stream(0, 10));
}

TEST_F(AdspFigure, 16LateDuplicate) {
  establish();
  peer.sends(request_and_ack(kOurId));
  peer.expects(open_ack(kPeerId));
  peer.sends(bytes(0, 10));
  peer.expects(ack({.next = 11}));
  peer.sends(request_and_ack(kOurId));
  peer.expects_nothing(1s);
  EXPECT_EQ(us.drops(Drop::duplicate), 1);
}

TEST_F(AdspFigure, 17AnotherSocketAnswersUs) {
  const Peer other(us, {7, 99, 140}, Mac{0x0200'0000'0063});
  us.connect();
  peer.expects(request());
  other.sends(request_and_ack(kOurId));
  other.expects(open_ack(kPeerId));
  EXPECT_EQ(us.info().remote, Endpoint(7, 99, 140).address(Protocol::adsp));
  peer.sends(data({}, "listener"));
  other.sends(data({}, "other"));
  EXPECT_EQ(us.session().text(), "other");
}

TEST_F(AdspFigure, 17WeAnswerFromAnotherSocket) {
  const End server({1, 30, 129}, Mac{0x0200'0000'001e});
  Ddp call = peer.datagram(request({.next = 700, .window = 5}, 9));
  call.to = {1, 30, 129};
  call.to_mac = server.host().us.mac;
  server.listen();
  server.receive(call.frame());
  const SessionInfo taken = server.info();
  server.refuse(Refusal::handed_over);

  us.connect({.given = {.what = Given::request,
                        .remote_id = taken.remote_id,
                        .send_sequence = taken.send_sequence,
                        .send_window = taken.send_window,
                        .attention_send_sequence = taken.attention_send_sequence}},
             Endpoint::of(taken.remote));
  peer.expects(request_and_ack(kPeerId, {.first = 700}));
  peer.sends(open_ack(kOurId));
  us.send(stream(700, 720));
  peer.expects(bytes(700, 704).asking());
  us.send("", {.code = 1, .attention = true});
  peer.expects(attention({.first = 9}, 1));

  server.receive(call.frame());
  server.wait(30s);
  EXPECT_TRUE(server.host().sent.empty());
  EXPECT_EQ(server.host().sessions.size(), 1);
  EXPECT_EQ(server.host().live_sessions(), 0);
}

TEST_F(AdspFigure, 18TheListenersFilterDenies) {
  us.listen({.filter = {.node = 11}});
  peer.sends(request());
  peer.expects(denial(kPeerId));
  EXPECT_EQ(us.drops(Drop::filtered), 1);
  Peer(us, {1, 11, 200}).sends(request());
  EXPECT_EQ(us.host().sessions.size(), 1);
}

TEST_F(AdspFigure, 19TheCallersFilterDenies) {
  const Peer elsewhere(us, {1, 11, 140});
  const Peer same_node(us, {1, 10, 140});
  us.connect({.filter = {.node = 10, .network = 1}});
  peer.expects(request());
  elsewhere.sends(request_and_ack(kOurId));
  elsewhere.expects(denial(kPeerId));
  elsewhere.sends(denial(kOurId));
  EXPECT_EQ(us.info().phase, SessionPhase::opening);
  same_node.sends(request_and_ack(kOurId));
  same_node.expects(open_ack(kPeerId));
}

TEST_F(AdspFigure, 19TheCallerDeniesOurAnswer) {
  us.connect({.given = {.what = Given::request, .remote_id = kPeerId}});
  peer.expects(request_and_ack(kPeerId));
  peer.sends(denial(kOurId));
  EXPECT_EQ(us.session().end, Status::refused);
}

}  // namespace
}  // namespace triplane::test
