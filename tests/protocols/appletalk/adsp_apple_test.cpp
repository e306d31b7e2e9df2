// A peer that behaves as Apple's own ADSP does, one habit at a time, and a recording of the real thing.
#include <algorithm>

#include "tests/protocols/appletalk/conversation.hpp"
#include "tests/support/pcap.hpp"

namespace triplane::test {
namespace {

using ApplePeer = AdspConversation;

TEST_F(ApplePeer, AcksOnlyWhenAsked) {
  establish({.window = 1716});
  us.send(stream(0, 2999));
  peer.expects(bytes(0, 571));
  peer.expects(bytes(572, 1143).asking());
  peer.expects(bytes(1144, 1715).asking());
  peer.sends(ack({.next = 1716, .window = 1716}));
  peer.expects(bytes(1716, 2287));
  peer.expects(bytes(2288, 2859).asking());
  peer.expects(bytes(2860, 2999).asking());
}

TEST_F(ApplePeer, WaitsForTheAckThatItAskedFor) {
  establish();
  peer.sends(bytes(0, 9).asking());
  peer.expects(ack({.next = 10}));
  peer.sends(bytes(0, 9).asking());
  peer.expects(ack({.next = 10}));
  peer.sends(bytes(90'000, 90'009).asking());
  peer.expects(ack({.next = 10}));
  peer.sends(data({.first = 10}, "").asking());
  peer.expects(ack({.next = 10}));
}

TEST_F(ApplePeer, RewindsOnlyOnRetransmitAdvice) {
  establish();
  peer.sends(bytes(10, 19));
  peer.expects(retransmit_advice({.next = 0}));
  peer.sends(bytes(20, 29).asking());
  peer.expects(ack({.next = 0}));
  // It went back, and lost the first packet again.
  peer.sends(bytes(10, 19));
  peer.expects(retransmit_advice({.next = 0}));
  us.wait(301ms);
  peer.sends(bytes(30, 39));
  peer.expects(retransmit_advice({.next = 0}));
}

TEST_F(ApplePeer, DropsEarlyData) {
  establish();
  us.send(stream(0, 1999));
  peer.takes();
  peer.sends(retransmit_advice({.next = 572}));
  peer.expects(bytes(572, 1143).asking());
  peer.sends(retransmit_advice({.next = 572}));
  peer.expects_nothing();
  peer.sends(ack({.next = 1144}));
  peer.expects(bytes(1144, 1715).asking());
  peer.expects(bytes(1716, 1999).asking());
}

TEST_F(ApplePeer, NeverProbesOurClosedWindow) {
  establish({.buffers = 2});
  us.burst([&] {
    peer.sends(bytes(0, 571));
    peer.sends(bytes(572, 1143).asking());
  });
  peer.expects(ack({.next = 1144, .window = 0}));
  peer.expects_nothing(10s);
  us.release();
  peer.expects(ack({.next = 1144, .window = 1144}));
}

TEST_F(ApplePeer, HasItsClosedWindowProbedWithBackOff) {
  establish({.window = 0});
  us.send("waiting");
  for (const Duration pause : {300ms, 600ms, 1200ms, 2400ms, 4000ms, 4000ms}) {
    peer.expects_after(pause, probe());
    peer.sends(ack({.window = 0}));
  }
  peer.sends(ack({.window = 100}));
  peer.expects(data({.first = 0}, "waiting").asking());
}

TEST_F(ApplePeer, ActsOnAnyCloseAdvice) {
  establish();
  us.send("last words");
  us.send("", {.code = 1, .attention = true});
  us.close();
  EXPECT_EQ(peer.takes().size(), 2);
  peer.sends(ack({.next = 10}));
  peer.expects_nothing();
  peer.sends(attention_ack({.next = 1}));
  peer.expects(close_advice({.first = 10}));
  peer.expects_nothing(1min);
  EXPECT_EQ(us.session().end, Status::ok);
}

TEST_F(ApplePeer, WithholdsTheAttentionAckUntilItsAppHasRead) {
  establish();
  const Send& sent = us.send("hi", {.code = 0x11, .attention = true});
  peer.expects(attention({.first = 0, .next = 0}, 0x11, "hi"));
  for (const Duration pause : {300ms, 600ms, 1200ms}) peer.expects_after(pause, attention({.first = 0}, 0x11, "hi"));
  EXPECT_FALSE(sent.status);
  peer.sends(attention_ack({.next = 1}));
  EXPECT_EQ(sent.status, Status::ok);
}

TEST_F(ApplePeer, HasItsAttentionsTreatedAsItTreatsOurs) {
  establish();
  peer.sends(attention({.first = 0, .window = 1}, 1));
  peer.sends({0x10, {.window = 0}, number(1, 2)});
  peer.expects_nothing();
  for (int copy = 0; copy < 2; ++copy) {
    peer.sends(attention({.first = 0}, 1, "one"));
    peer.expects(attention_ack({.first = 0, .next = 1}));
  }
  peer.sends(attention({.first = 1}, 2, "two"));
  peer.expects_nothing();
  us.session().attention_lent = false;
  peer.sends(attention({.first = 1}, 2, "two"));
  peer.expects(attention_ack({.next = 2}));
  ASSERT_EQ(us.session().deliveries.size(), 2);
  EXPECT_EQ(us.session().deliveries[1].code, 2);
  EXPECT_EQ(us.session().deliveries[1].text(), "two");
}

TEST_F(ApplePeer, AnswersARepeatedRequestWithAnAckAlone) {
  us.connect();
  peer.expects(request());
  peer.expects_after(1s, request());
  peer.sends(open_ack(kOurId, {.window = 3}));
  us.send("hello");
  peer.expects(data({.first = 0}, "hel").asking());
  peer.sends(request_and_ack(kOurId, {.window = 3}));
  peer.expects(open_ack(kPeerId));
  peer.expects(data({.first = 0}, "hel").asking());
  peer.sends(open_ack(kOurId));
  peer.expects_nothing();
}

TEST_F(ApplePeer, IsFollowedWhenItRepeatsItselfThroughAnotherRouter) {
  const Peer rerouted(us, kPeer, Mac{0x0200'0000'00a2});
  establish();
  rerouted.sends(data({.first = 0}, "a"));
  peer.expects(ack({.next = 1}));
  rerouted.sends(data({.first = 0}, "a"));
  rerouted.expects(ack({.next = 1}));
}

TEST_F(ApplePeer, IsMatchedByOurConnIdAndSocket) {
  const Peer other(us, {1, 10, 201});
  us.connect();
  peer.expects(request());
  other.sends(request_and_ack(kOurId + 1));
  other.expects(denial(kPeerId));
  Ddp to_another_socket = other.datagram(open_ack(kOurId));
  ++to_another_socket.to.socket;
  us.receive(to_another_socket.frame());
  EXPECT_FALSE(us.session().opened);
  other.sends(request_and_ack(kOurId));
  other.expects(open_ack(kPeerId));
}

TEST_F(ApplePeer, StaysSilentWhenNobodyListens) {
  peer.sends(request());
  peer.expects(denial(kPeerId));
  us.connect();
  peer.expects(request());
  for (int retry = 0; retry < 10; ++retry) peer.expects_after(1s, request());
  peer.expects_nothing(1s);
  EXPECT_EQ(us.session().end, Status::timed_out);
}

// Node 10 is Apple's ADSP. Our app does what node 20's did.
TEST(AppleRecording, OurEngineInNode20sPlaceDeliversTheSameStream) {
  CAPTURE_OR_SKIP(frames, "adsp-session.pcap");
  const End us(Ddp::of(frames.at(0).bytes).to);
  us.host().next_id = 1;
  us.host().releases_at_once = true;
  us.listen();

  std::string from_apple;
  std::vector<Line> recorded;
  for (const TimedFrame& frame : frames) {
    us.wait(frame.at - us.host().now());
    const Line line = Line::of(frame.bytes);
    const bool is_data = (line.descriptor & 0x90) == 0;
    if (Ddp::of(frame.bytes).from.node == 10) {
      us.receive(frame.bytes);
      if (us.session().requested) us.accept();
      if (is_data) from_apple += line.data + ((line.descriptor & 0x20) != 0 ? "|" : "");
      continue;
    }
    recorded.push_back(line);
    if (is_data) us.send(line.data, {.end_of_message = (line.descriptor & 0x20) != 0});
    if (line.descriptor == 0x50) us.send(line.data.substr(2), {.code = 0x22, .attention = true});
    if (line.descriptor == 0x86) us.reset();
  }

  std::string delivered;
  std::string others;
  for (const Delivery& delivery : us.session().deliveries) {
    if (delivery.kind == Delivery::Kind::data)
      delivered += delivery.text() + (delivery.marks.end_of_message ? "|" : "");
    if (delivery.kind == Delivery::Kind::attention) others += std::to_string(delivery.code) + delivery.text();
    if (delivery.kind == Delivery::Kind::reset) others += " reset";
  }
  EXPECT_EQ(delivered.size(), 20'009);
  EXPECT_EQ(delivered, from_apple);
  EXPECT_EQ(others, "17hi reset");
  EXPECT_EQ(us.session().end, Status::peer_closed);
  EXPECT_EQ(us.host().completions.size(), 36);
  for (const Send* send : us.host().completions) EXPECT_EQ(send->status, Status::ok);

  // Each of our packets is one that node 20 sent, but for the window and when an ack is asked for.
  for (const Line& ours : Peer(us).takes()) {
    EXPECT_TRUE(std::ranges::any_of(recorded, [&](const Line& theirs) {
      return ours.asking().descriptor == theirs.asking().descriptor && ours.numbers.first == theirs.numbers.first &&
             ours.numbers.next == theirs.numbers.next && ours.data == theirs.data;
    })) << int{ours.descriptor};
  }
}

}  // namespace
}  // namespace triplane::test
