// ADSP's byte stream: messages, windows, early data, timers and the sending rate.

#include <random>

#include "tests/protocols/appletalk/conversation.hpp"

namespace triplane::test {
namespace {

using AdspSend = AdspConversation;
using AdspReceive = AdspConversation;

TEST_F(AdspSend, RegroupsSmallSendsUpToAnEndOfMessage) {
  establish();
  us.burst([&] {
    us.send(stream(0, 399));
    us.send("");
    us.send(stream(400, 799), {.end_of_message = true});
    us.send("", {.end_of_message = true});
    us.send("tail");
  });
  peer.expects(bytes(0, 571));
  peer.expects(bytes(572, 799).ending().asking());
  peer.expects(data({.first = 801}, "").ending());
  peer.expects(data({.first = 802}, "tail").asking());
  peer.sends(ack({.next = 800}));
  EXPECT_EQ(us.host().completions.size(), 2);
  peer.sends(ack({.next = 806}));
  EXPECT_EQ(us.host().completions.size(), 5);
}

TEST_F(AdspSend, HoldsAnEndOfMessageThatTheWindowHasNoNumberFor) {
  establish({.window = 5});
  const Send& sent = us.send("hello", {.end_of_message = true});
  peer.expects(data({.first = 0}, "hello").asking());
  peer.sends(ack({.next = 5, .window = 5}));
  EXPECT_FALSE(sent.status);
  peer.expects(data({.first = 5}, "").ending().asking());
}

TEST_F(AdspSend, IgnoresAShrinkingWindowAndAnAckForWhatWasNotSent) {
  establish({.window = 10});
  peer.sends(ack({.window = 2}));
  const Send& sent = us.send(stream(0, 19));
  peer.expects(bytes(0, 9).asking());
  peer.sends(ack({.next = 20}));
  peer.expects_nothing();
  EXPECT_FALSE(sent.status);
  EXPECT_EQ(us.info().first_unacknowledged, 0);
}

TEST_F(AdspSend, TakesTheAckOfAPacketWhoseDataIsOutOfSequence) {
  establish();
  const Send& sent = us.send("hello");
  peer.sends(bytes(900'000, 900'001, {.next = 5}));
  EXPECT_EQ(sent.status, Status::ok);
}

TEST_F(AdspSend, RetransmitsRegroupedOnAMeasuredTimerThatBacksOff) {
  establish({.round_trip = 1ms});
  us.send(stream(0, 5));
  us.send(stream(6, 10));
  peer.takes();
  for (const Duration pause : {12ms, 24ms, 48ms, 96ms}) peer.expects_after(pause, bytes(0, 10).asking());
  EXPECT_EQ(us.info().retransmissions, 4);
  EXPECT_TRUE(us.host().route_requests.back().afresh);
  us.wait(119s);
  EXPECT_FALSE(us.session().end);
  us.wait(1s);
  EXPECT_EQ(us.host().completions.at(1)->status, Status::timed_out);
}

TEST_F(AdspSend, SlowsDownUnderLossAndSpeedsUpAgain) {
  establish({.window = 0xffff});
  for (int chunk = 0; chunk < 4; ++chunk) us.send(std::string(57'200, 'x'));
  const auto flight_after = [&](const Line& line) {
    peer.sends(line);
    return peer.takes().size();
  };
  EXPECT_EQ(peer.takes().size(), 10);
  EXPECT_EQ(flight_after(ack({.next = 10 * 572, .window = 0xffff})), 20);
  EXPECT_EQ(flight_after(retransmit_advice({.next = 10 * 572, .window = 0xffff})), 1);
  EXPECT_EQ(flight_after(retransmit_advice({.next = 10 * 572, .window = 0xffff})), 0);
  EXPECT_EQ(flight_after(ack({.next = 11 * 572, .window = 0xffff})), 4);
  EXPECT_EQ(flight_after(ack({.next = 15 * 572, .window = 0xffff})), 6);
  EXPECT_EQ(flight_after(ack({.next = 21 * 572, .window = 0xffff})), 9);
}

TEST_F(AdspSend, ANeedlessTimeOutCostsOnePacket) {
  establish({.window = 0xffff});
  us.send(std::string(57'200, 'x'));
  peer.takes();
  peer.expects_after(300ms, data({.first = 0}, std::string(572, 'x')).asking());
  for (std::uint32_t packets = 2; packets <= 10; packets += 2)
    peer.sends(ack({.next = packets * 572, .window = 0xffff}));
  peer.sends(ack({.next = 10 * 572, .window = 0xffff}));  // What the copy draws.
  EXPECT_GE(peer.takes().size(), 10);
  EXPECT_EQ(us.info().retransmissions, 1);
}

TEST_F(AdspSend, CarriesOnWhenFramesRunOut) {
  establish();
  us.host().frames_left = 1;
  us.send(stream(0, 999));
  peer.sends(attention({}, 1));
  peer.expects(bytes(0, 571));
  us.host().frames_left = kUnlimited;
  us.wait({});
  peer.expects(attention_ack({.next = 1}));
  peer.expects(bytes(572, 999).asking());
}

TEST_F(AdspSend, WrapsAroundBothWays) {
  us.connect({.given = {Given::everything, kOurId, kPeerId, 0xffff'fffe, 100, 0xffff'fffd, 0xffff'ffff, 0xffff'ffff}});
  EXPECT_TRUE(us.session().opened);
  peer.expects_nothing();
  const Send& sent = us.send("wrap", {.end_of_message = true});
  peer.expects(data({.first = 0xffff'fffe, .next = 0xffff'fffd}, "wrap").ending().asking());
  peer.sends(data({.first = 1, .next = 3}, "und"));
  peer.sends(data({.first = 0xffff'fffd, .next = 3}, " aro"));
  EXPECT_EQ(sent.status, Status::ok);
  EXPECT_EQ(us.session().text(), " around");
  peer.takes();

  const Send& signal = us.send("", {.code = 1, .attention = true});
  peer.expects(attention({.first = 0xffff'ffff, .next = 0xffff'ffff}, 1));
  peer.sends(attention({.first = 0xffff'ffff, .next = 0}, 2));
  peer.expects(attention_ack({.first = 0, .next = 0}));
  EXPECT_EQ(signal.status, Status::ok);
}

TEST_F(AdspReceive, AnswersABurstOnceAndOnDataIfThereIsAny) {
  establish();
  us.burst([&] {
    peer.sends(bytes(0, 9).asking());
    peer.sends(data({.first = 10}, "").ending().asking());
    us.send("reply");
  });
  peer.expects(data({.next = 11}, "reply").asking());
  peer.expects_nothing();
  EXPECT_TRUE(us.session().deliveries.at(1).marks.end_of_message);
}

TEST_F(AdspReceive, TrimsOldDataAndKeepsEarlyData) {
  establish();
  peer.sends(bytes(0, 9));
  peer.sends(bytes(40, 49).ending());
  peer.sends(bytes(20, 29));
  peer.sends(bytes(25, 44));
  EXPECT_EQ(us.info().receive_sequence, 10);
  peer.takes();
  peer.sends(bytes(5, 22));
  peer.expects(ack({.next = 51}));
  EXPECT_EQ(us.session().text(), stream(0, 49));
  EXPECT_TRUE(us.session().deliveries.back().marks.end_of_message);
  EXPECT_EQ(us.host().held(), 0);
}

TEST_F(AdspReceive, BoundsEarlyDataInSpaceAndTime) {
  establish();
  for (std::uint32_t first = 2; first < 2000; first += 2) peer.sends(bytes(first, first));
  EXPECT_EQ(us.host().held(), 16);
  EXPECT_EQ(us.drops(Drop::out_of_order), 999 - 16);
  us.wait(2s);
  EXPECT_EQ(us.host().held(), 0);
}

TEST_F(AdspReceive, DropsDataBeyondTheWindow) {
  establish({.buffers = 2});
  peer.sends(bytes(600, 1144));
  peer.expects(ack({.next = 0, .window = 1144}));
  EXPECT_EQ(us.drops(Drop::outside_window), 1);
}

TEST_F(AdspReceive, AcknowledgesNoTinyPacketThatItHasNoBufferFor) {
  establish({.buffers = 2});
  us.burst([&] {
    for (std::uint32_t first = 0; first < 100; first += 10) peer.sends(bytes(first, first + 9));
  });
  peer.expects(ack({.next = 20, .window = 1124}));
  EXPECT_EQ(us.host().held(), 0);
  us.release();
  peer.expects(retransmit_advice({.next = 20, .window = 1124}));
  peer.sends(bytes(20, 99));
  EXPECT_EQ(us.session().text(), stream(0, 99));
}

TEST_F(AdspReceive, AnswersAProbeThatShowsALossWithAdvice) {
  establish();
  peer.sends(probe({.first = 100}));
  peer.expects(retransmit_advice({.next = 0}));
  peer.expects_nothing();
}

// Two engines on a link with a round trip of 100 µs that drops 5% of frames each way.
TEST(AdspLossyLink, RecoveryRarelyWaitsForATimer) {
  constexpr int kChunks = 200;
  const std::string chunk = stream(0, 49'999);
  const End sender;
  const End receiver(kPeer, kPeerMac);
  receiver.host().releases_at_once = true;
  receiver.listen();
  sender.connect();

  std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp): the same losses each time.
  const auto carry = [&](const std::vector<TimedFrame>& frames, const End& to) {
    to.wait(50us);
    to.burst([&] {
      for (const TimedFrame& frame : frames) {
        if (random() % 100 >= 5) to.receive(frame.bytes);
      }
    });
  };
  int queued = 0;
  std::size_t received = 0;
  while (received < kChunks * chunk.size() && sender.host().now() < kStart + 1min) {
    const std::vector<TimedFrame> back = receiver.host().take_sent();
    carry(sender.host().take_sent(), receiver);
    carry(back, sender);
    if (sender.session().opened && sender.session().unfinished_sends < 4 && queued++ < kChunks) sender.send(chunk);
    if (receiver.host().sessions.empty()) continue;
    if (receiver.session().requested) receiver.accept();
    for (const Delivery& delivery : std::exchange(receiver.session().deliveries, {})) {
      const std::size_t offset = std::exchange(received, received + delivery.bytes.size()) % chunk.size();
      const std::string head = chunk.substr(offset, delivery.bytes.size());
      ASSERT_EQ(delivery.text(), head + chunk.substr(0, delivery.bytes.size() - head.size()));
    }
  }
  EXPECT_EQ(received, 10'000'000);
  const auto elapsed = std::chrono::duration_cast<Millis>(sender.host().now() - kStart);
  RecordProperty("virtual_milliseconds", static_cast<int>(elapsed.count()));
  RecordProperty("retransmissions", static_cast<int>(sender.info().retransmissions));
  EXPECT_LT(elapsed, 2s);
}

}  // namespace
}  // namespace triplane::test
