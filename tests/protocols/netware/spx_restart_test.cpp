// A request that bears the address and ID of an open connection: from a peer that has restarted, or a late copy.
#include "tests/protocols/netware/conversation.hpp"

namespace triplane::test {
namespace {

constexpr std::uint16_t kSecondId = kOurId + 1;

// The peer has called, and has sent one packet.
Conversation called(const Options& options = {}) {
  Conversation conversation = listening(options);
  conversation.peer.requests();
  conversation.us.accept();
  conversation.peer.sends(data({.sequence = 0}, "old"));
  conversation.peer.ignores_all();
  return conversation;
}

std::size_t count_sent_by(const Us& us, std::uint16_t id) {
  return std::ranges::count(us.host.sent, id, [](const TimedFrame& f) { return SpxFrame::read(f.bytes).source_id; });
}

TEST(SpxRestart, TheNewCallIsServedAtOnceUnderANewId) {
  auto [us, peer] = called();
  peer.requests();
  us.accept();
  EXPECT_EQ(peer.expects(ack({.sequence = 0, .next = 0})).source_id, kSecondId);
  peer.requests();
  EXPECT_EQ(peer.expects(ack()).source_id, kSecondId);
  peer.envelope.destination_id = kSecondId;
  peer.sends(data({.sequence = 0}, "new"));
  EXPECT_EQ(us.received(), "new");
  EXPECT_EQ(us.host.sessions.front().text(), "old");
}

TEST(SpxRestart, TheOldConnectionSaysNothingUntilItFails) {
  for (const Options& options : {Options{}, kUnwatched}) {
    for (const bool listens : {true, false}) {
      auto [us, peer] = called(options);
      Session& old = us.session();
      if (!listens) us.host.listeners.clear();
      peer.requests();
      const Send& sent = us.host.send(old, "for the old life");
      us.wait(2min);
      EXPECT_EQ(count_sent_by(us, kOurId), 0);
      EXPECT_EQ(sent.status, Status::timed_out);
    }
  }
}

TEST(SpxRestart, TheOldConnectionEndsWithoutAWordWhenItsAppGoes) {
  auto [us, peer] = called();
  peer.requests();
  us.host.abort(us.host.sessions.front(), Abort::abandoned);
  peer.expects_nothing();
}

TEST(SpxRestart, ACallerThatFoundNoListenerIsServedWhenThereIsOne) {
  auto [us, peer] = called();
  us.host.listeners.clear();
  peer.requests();
  us.host.listen(kOurSocket.socket);
  peer.requests();
  us.accept();
  EXPECT_EQ(peer.expects(ack()).source_id, kSecondId);
}

TEST(SpxRestart, AfterALateCopyTheConnectionCarriesOnWhenItsPeerSpeaks) {
  auto [us, peer] = called();
  Session& first = us.session();
  peer.requests();
  us.host.refuse(us.session());
  us.host.send(first, "reply");
  peer.expects_nothing(2s);
  peer.sends(ack());
  peer.expects(data({.sequence = 0, .next = 1}, "reply"));
}

TEST(SpxRestart, APacketThatKnowsLessThanThePeerDidDoesNotEndTheSilence) {
  auto [us, peer] = called();
  us.send("reply");
  peer.sends(ack({.next = 1}));
  peer.ignores_all();
  us.host.listeners.clear();
  peer.requests();
  // As from a new life that took our last packet, still on its way, for its answer.
  peer.sends(data({.sequence = 1, .next = 0}, "new"));
  peer.expects_nothing(10s);
  EXPECT_EQ(us.received(), "old");
}

TEST(SpxRestart, ARestartLongAfterALateCopyStillSilencesTheConnection) {
  auto [us, peer] = called();
  peer.requests();
  peer.sends(ack());
  us.host.refuse(us.session());
  peer.stays_alive_for(4s, ack());
  peer.requests();
  us.wait(1min);
  EXPECT_EQ(count_sent_by(us, kOurId), 0);
}

}  // namespace
}  // namespace triplane::test
