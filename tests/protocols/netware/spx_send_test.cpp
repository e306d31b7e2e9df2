// Appendix A's transmit table, whose states are T7 to T15, and the options that speed sending up.
#include "tests/protocols/netware/conversation.hpp"

namespace triplane::test {
namespace {

Conversation with_eight_in_flight() {
  Conversation conversation = established({.options = {.send_window = 8}});
  conversation.us.send_each("abcdefgh");
  conversation.peer.ignores_all();
  return conversation;
}

TEST(SpxSend, T9ToT12ASendIsDoneOnlyWhenAcknowledged) {
  auto [us, peer] = established();
  const Send& sent = us.send("hello");
  peer.expects(data({.sequence = 0, .next = 0}, "hello"));
  EXPECT_FALSE(sent.status);
  peer.sends(ack({.next = 1}));
  EXPECT_EQ(sent.status, Status::ok);
  peer.expects_nothing(2s);
}

TEST(SpxSend, T12ToT7OnePacketIsInFlightByDefault) {
  auto [us, peer] = established();
  us.send_each("ab");
  peer.expects(data({.sequence = 0}, "a"));
  peer.expects_nothing();
  peer.sends(ack({.next = 1}));
  peer.expects(data({.sequence = 1}, "b"));
}

TEST(SpxSend, T8ToT9WaitsWhileThePeersWindowIsClosed) {
  auto [us, peer] = established({.peer_allocation = 0xffff});
  us.send("hello");
  peer.expect_no_data_for(10s);
  peer.sends(ack({.next = 0, .allocation = 0}));
  peer.expects(data({.sequence = 0}, "hello"));
}

TEST(SpxSend, T9ToT8AClosedWindowUsesUpNoRetries) {
  auto [us, peer] = established({.peer_allocation = 0});
  us.send_each("ab");
  peer.expects(data({.sequence = 0}, "a"));
  peer.sends(ack({.next = 1}));
  peer.stays_alive_for(10min, ack({.next = 1}));
  EXPECT_EQ(us.info().retries, 0);
  peer.sends(ack({.next = 1, .allocation = 1}));
  peer.expects(data({.sequence = 1}, "b"));
  peer.expects_after(kFirstRetry, data({.sequence = 1}, "b"));
}

TEST(SpxSend, T8AsksAboutAClosedWindowEvenWithoutTheWatchdog) {
  auto [us, peer] = established({.options = kUnwatched, .peer_allocation = 0xffff});
  us.send("hello");
  for (const int delay : {750, 1500, 3000, 5000, 5000}) peer.expects_after(delay * 1ms, ack_request());
  peer.allocation = 0xffff;
  peer.stays_alive_for(10min, ack());
  EXPECT_FALSE(us.end());
  us.wait(1min);
  EXPECT_EQ(us.end(), Status::timed_out);
}

TEST(SpxSend, T8APeerThatTakesItsWindowBackIsObeyed) {
  auto [us, peer] = with_eight_in_flight();
  peer.allocation = 1;
  peer.sends(ack({.next = 2}));
  peer.stays_alive_for(2min, ack({.next = 2}));
  peer.sends(ack({.next = 2, .allocation = 9}));
  peer.expects(data({.sequence = 2}, "c"));
}

TEST(SpxSend, T11ToT10RetriesAndThenGoesBackToTheFirstTimeout) {
  auto [us, peer] = established();
  us.send_each("ab");
  peer.expects(data({.sequence = 0}, "a"));
  peer.expects_after(750ms, data({.sequence = 0}, "a"));
  peer.expects_after(1125ms, data({.sequence = 0}, "a"));
  EXPECT_EQ(us.info().retries, 2);
  peer.sends(ack({.next = 1}));
  peer.expects(data({.sequence = 1}, "b"));
  peer.expects_after(750ms, data({.sequence = 1}, "b"));
  EXPECT_EQ(us.info().retransmissions, 3);
}

TEST(SpxSend, T11ToC1RunningOutOfRetriesReportsWhatWasAcknowledged) {
  auto [us, peer] = established({.options = {.retries = 3, .retry_interval = 800ms, .retry_delta = 1s}});
  const Send& sent = us.send(std::string(600, 'x'));
  peer.sends(ack({.next = 1}));
  peer.ignores_all();
  for (const int delay : {800, 1200, 1800})
    peer.expects_after(delay * 1ms, data({.sequence = 1}, std::string(66, 'x')));
  peer.expects_nothing(1800ms);
  EXPECT_EQ(us.end(), Status::timed_out);
  EXPECT_EQ(sent.status, Status::timed_out);
  EXPECT_EQ(sent.chunk.acknowledged, 534);
}

TEST(SpxSend, ALongMessageIsCutAndEndsOnItsLastPacket) {
  auto [us, peer] = established({.options = {.send_window = 4, .packet_size = 45}});
  const Send& sent = us.send("abcdef", {.type = 7, .end_of_message = true});
  peer.expects(data({.sequence = 0, .control = 0x40, .type = 7}, "abc"));
  peer.expects(data({.sequence = 1, .control = 0x50, .type = 7}, "def"));
  peer.expects_nothing();
  peer.sends(ack({.next = 1}));
  EXPECT_FALSE(sent.status);
  peer.sends(ack({.next = 2}));
  EXPECT_EQ(sent.status, Status::ok);
}

TEST(SpxSend, AnEmptyMessageIsAnEmptyDataPacket) {
  auto [us, peer] = established();
  const Send& sent = us.send("");
  peer.expects(data({.sequence = 0}, ""));
  peer.sends(ack({.next = 1}));
  EXPECT_EQ(sent.status, Status::ok);
}

TEST(SpxSend, ThePacketSizeChangesOnlyWhenNothingIsInFlight) {
  auto [us, peer] = established({.options = {.packet_size = 45}});
  us.send("abcdefgh");
  peer.expects(data({}, "abc"));
  us.host.set_options(us.session(), {.packet_size = 44});
  peer.expects_after(kFirstRetry, data({}, "abc"));
  peer.sends(ack({.next = 1}));
  peer.expects(data({}, "de"));
}

TEST(SpxSend, AnAckOfWhatWasNeverSentIsDropped) {
  auto [us, peer] = established();
  const Send& sent = us.send("a");
  peer.sends(data({.sequence = 0, .next = 2}, "x"));
  EXPECT_FALSE(sent.status);
  EXPECT_EQ(us.received(), "");
  EXPECT_EQ(us.dropped(Drop::malformed), 1);
}

TEST(SpxSend, WaitsForAFrameAndLosesNothing) {
  auto [us, peer] = established();
  us.host.frames_left = 0;
  us.send("a");
  peer.sends(data({.sequence = 0}, "x"));
  us.host.frames_left = kUnlimited;
  us.host.settle();
  peer.expects(ack({.next = 1}));
  peer.expects(data({.sequence = 0, .next = 1}, "a"));
  peer.expects_nothing();
}

TEST(SpxSend, SequenceNumbersWrapInBothDirections) {
  auto [us, peer] = established();
  for (std::uint32_t count = 0; count < 0x10010 && !HasFailure(); ++count) {
    const auto number = static_cast<std::uint16_t>(count);
    us.send("a");
    peer.expects(data({.sequence = number}, "a"));
    peer.sends(data({.sequence = number, .next = number + 1, .allocation = number + 1}, "b"));
    peer.expects(ack({.next = number + 1, .allocation = number + 15}));
    us.host.release(us.session());
  }
  EXPECT_EQ(us.session().deliveries.size(), 0x10010);
}

TEST(SpxWindow, StaysWithinOurWindowAndThePeersAllocation) {
  auto [us, peer] = established({.options = {.send_window = 3}, .peer_allocation = 1});
  us.send_each("abcdef");
  EXPECT_EQ(us.host.take_sent().size(), 2);
  peer.sends(ack({.next = 1, .allocation = 50}));
  peer.expects(data({.sequence = 2}, "c"));
  peer.expects(data({.sequence = 3}, "d"));
  peer.expects_nothing();
}

TEST(SpxWindow, RepeatedAcksMendEachGapWithoutATimeout) {
  auto [us, peer] = with_eight_in_flight();
  for (int i = 0; i < 6; ++i) peer.sends(ack({.next = 1}));
  peer.expects(data({.sequence = 1}, "b"));
  peer.sends(ack({.next = 5}));
  peer.expects(data({.sequence = 5}, "f"));
  peer.sends(ack({.next = 8}));
  peer.expects_nothing(2s);
  EXPECT_EQ(us.host.completions.size(), 8);
}

TEST(SpxWindow, TheRepairGoesOnForAPeerThatKeepsNothing) {
  auto [us, peer] = with_eight_in_flight();
  peer.expects_after(kFirstRetry, data({.sequence = 0}, "a"));
  peer.sends(ack({.next = 1}));
  peer.expects_after(std::chrono::ceil<Millis>(us.info().retry_timeout), data({.sequence = 1}, "b"));
  peer.sends(ack({.next = 2}));
  EXPECT_EQ(us.host.take_sent().size(), 3);
}

TEST(SpxWindow, AcksDrawnByNeedlessCopiesStartNoRepair) {
  auto [us, peer] = with_eight_in_flight();
  us.wait(kFirstRetry);
  for (std::uint16_t next = 1; next <= 8; ++next) peer.sends(ack({.next = next}));
  us.send_each("ijk");
  peer.ignores_all();
  for (int i = 0; i < 8; ++i) peer.sends(ack({.next = 8}));
  peer.expects_nothing();
}

TEST(SpxMeasuredTimers, FollowTheRoundTrip) {
  auto [us, peer] = strangers();
  us.connect(with(Option::measured_timers));
  us.wait(40ms);
  peer.sends(ack());
  us.send("a");
  peer.ignores_all();
  peer.expects_after(480ms, data({}, "a"));
  EXPECT_EQ(us.info().round_trip, 40ms);
}

TEST(SpxMeasuredTimers, GrowWhileEveryPacketIsSentTwice) {
  auto [us, peer] = established({.options = with(Option::measured_timers)});
  for (std::uint16_t next = 1; next <= 20; ++next) {
    us.send("a");
    us.wait(30ms);
    peer.sends(ack({.next = next}));
  }
  const std::uint32_t needless = us.info().retransmissions;
  us.send("a");
  us.wait(30ms);
  EXPECT_EQ(us.info().retransmissions, needless);
}

TEST(SpxMeasuredTimers, HaveAFloorBackOffAndGiveUpNoSooner) {
  auto [us, peer] = established({.options = with(Option::measured_timers, kUnwatched)});
  us.send("a");
  peer.expects(data({}, "a"));
  for (const int delay : {10, 20, 40, 80, 160, 320, 640, 750, 1125}) peer.expects_after(delay * 1ms, data({}, "a"));
  us.wait(1min);

  auto [plain, unused] = established({.options = kUnwatched});
  plain.send("a");
  plain.wait(1min);
  EXPECT_EQ(us.end(), Status::timed_out);
  EXPECT_GE(us.session().ended_at, plain.session().ended_at);
}

}  // namespace
}  // namespace triplane::test
