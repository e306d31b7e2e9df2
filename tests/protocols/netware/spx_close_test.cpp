// The ends of a connection in Appendix A's transmit and receive tables, and its watchdog table, W23 to W25.
#include "tests/protocols/netware/conversation.hpp"

namespace triplane::test {
namespace {

TEST(SpxClose, T9ToT15TheDisconnectWaitsBehindData) {
  auto [us, peer] = established({.options = {.send_window = 8}});
  us.send("last");
  us.close();
  peer.expects(data({.sequence = 0}, "last"));
  peer.expects_nothing();
  peer.sends(ack({.next = 1}));
  peer.expects(disconnect({.sequence = 1, .next = 0}));
  EXPECT_EQ(us.info().phase, SessionPhase::closing);
  peer.sends(disconnect_ack({.next = 2}));
  EXPECT_EQ(us.end(), Status::ok);
  EXPECT_EQ(us.host.live_sessions(), 0);
}

TEST(SpxClose, T8TheDisconnectWaitsBehindDataThatAClosedWindowHolds) {
  auto [us, peer] = established({.peer_allocation = 0xffff});
  us.send("last");
  us.close();
  peer.stays_alive_for(1min, ack());
  peer.sends(ack({.allocation = 0}));
  peer.expects(data({}, "last"));
}

TEST(SpxClose, T8TheDisconnectItselfIgnoresAClosedWindow) {
  auto [us, peer] = established({.peer_allocation = 0xffff});
  us.close();
  peer.expects(disconnect({.sequence = 0}));
}

TEST(SpxClose, T14ToT13TheDisconnectIsRetriedUntilRetriesRunOut) {
  auto [us, peer] = established({.options = {.retries = 3}});
  us.close();
  peer.expects(disconnect());
  for (const int delay : {750, 1125, 1688}) peer.expects_after(delay * 1ms, disconnect({.sequence = 0}));
  us.wait(2532ms);
  EXPECT_EQ(us.end(), Status::timed_out);
}

TEST(SpxClose, T14StillReceives) {
  auto [us, peer] = established();
  us.close();
  peer.expects(disconnect());
  peer.sends(data({.sequence = 0}, "late"));
  peer.expects(ack({.next = 1}));
  EXPECT_EQ(us.received(), "late");
}

TEST(SpxClose, T7ToT14AnAbortInAnyStateIsSilentAndReturnsEverySend) {
  for (const bool closing : {false, true}) {
    for (const std::string_view queued : {"", "ab"}) {
      for (const int allocation : {0xffff, 100}) {
        auto [us, peer] = established({.peer_allocation = static_cast<std::uint16_t>(allocation)});
        us.send_each(queued);
        peer.sends(data({.sequence = 1}, "early"));
        if (closing) us.close();
        peer.ignores_all();
        us.host.abort(us.session());
        peer.expects_nothing(1min);
        EXPECT_EQ(us.end(), Status::aborted);
        EXPECT_EQ(us.host.completions.size(), queued.size());
        for (const Send* send : us.host.completions) EXPECT_EQ(send->status, Status::aborted);
      }
    }
  }
}

TEST(SpxClose, R18ToR22ThePeersDisconnectIsAnsweredAtOnceAndReturnsOurSends) {
  auto [us, peer] = established();
  const Send& taken = us.send("a");
  const Send& left = us.send("b");
  peer.sends(data({.sequence = 0}, "bye"));
  peer.ignores_all();
  peer.sends(disconnect({.sequence = 1, .next = 1}));
  peer.expects(disconnect_ack({.sequence = 0, .next = 2}));
  peer.expects_nothing(1min);
  EXPECT_EQ(taken.status, Status::ok);
  EXPECT_EQ(left.status, Status::peer_closed);
  EXPECT_EQ(us.end(), Status::peer_closed);
}

TEST(SpxClose, R16ADisconnectPassesOurClosedWindow) {
  auto [us, peer] = established({.options = with(Option::manual_window)});
  peer.sends(disconnect());
  peer.expects(disconnect_ack());
  EXPECT_EQ(us.end(), Status::peer_closed);
}

TEST(SpxClose, BothEndsMayCloseAtOnce) {
  auto [us, peer] = established();
  us.close();
  peer.expects(disconnect());
  peer.sends(disconnect());
  peer.expects(disconnect_ack());
  EXPECT_EQ(us.end(), Status::ok);
}

TEST(SpxClose, ADisconnectAckThatAnswersNothingIsDropped) {
  auto [us, peer] = established();
  peer.sends(disconnect_ack());
  EXPECT_FALSE(us.end());
  EXPECT_EQ(us.received(), "");
  EXPECT_EQ(us.dropped(Drop::wrong_state), 1);
}

TEST(SpxClose, AnAbandonedConnectionsDisconnectSkipsANumberUnlessTheStreamIsWhole) {
  for (const auto& [queued, closed, sequence] :
       {std::tuple{"", false, 1}, {"a", false, 2}, {"", true, 0}, {"a", true, 1}, {"abc", true, 2}}) {
    auto [us, peer] = established();
    us.send_each(queued);
    if (closed) us.close();
    peer.ignores_all();
    us.host.abort(us.session(), Abort::abandoned);
    peer.expects(disconnect({.sequence = sequence}));
    peer.expects_nothing(1min);
  }
}

TEST(SpxClose, ADisconnectThatSkipsDataIsNoOrderlyEnd) {
  auto [us, peer] = established();
  peer.sends(disconnect({.sequence = 1}));
  peer.expects(disconnect_ack({.next = 0}));
  EXPECT_EQ(us.end(), Status::peer_aborted);
}

TEST(SpxClose, NorIsOneThatLeavesDataBehindAGap) {
  auto [us, peer] = established();
  peer.sends(data({.sequence = 1}, "early"));
  peer.sends(disconnect({.control = 0xc0}));
  EXPECT_EQ(us.end(), Status::peer_aborted);
}

TEST(SpxWatchdog, W23ToW24AKeepAliveFollowsThreeSecondsWithoutSending) {
  auto [us, peer] = established();
  us.wait(2s);
  peer.sends(data({.sequence = 0}, "a"));
  peer.expects(ack());
  for (int round = 0; round < 20; ++round) {
    peer.expects_after(3s, ack({.sequence = 0, .next = 1}));
    peer.sends(ack());
  }
}

TEST(SpxWatchdog, W23ToW25RequestsFollowSixSecondsOfSilenceAndThirtyEndTheConnection) {
  auto [us, peer] = established();
  peer.expects_after(3s, ack());
  for (int second = 6; second < 30; second += 3) peer.expects_after(3s, ack_request());
  peer.expects_nothing(2999ms);
  EXPECT_FALSE(us.end());
  peer.expects_nothing(1ms);
  EXPECT_EQ(us.end(), Status::timed_out);
}

TEST(SpxWatchdog, W25ToW23AnyPacketRestartsTheTimers) {
  auto [us, peer] = established();
  us.wait(27s);
  peer.ignores_all();
  peer.sends(ack());
  peer.expects_after(3s, ack());
  peer.expects_after(3s, ack_request());
  EXPECT_FALSE(us.end());
}

TEST(SpxWatchdog, TurnedOffItSendsNothingButStillAnswers) {
  auto [us, peer] = established({.options = kUnwatched});
  peer.expects_nothing(2h);
  peer.sends(ack_request());
  peer.expects(ack());
}

TEST(SpxWatchdog, ItsTimersCanBeChangedOnAnOpenConnection) {
  auto [us, peer] = established({.options = kUnwatched});
  us.host.set_options(us.session(), {.verify_timeout = 20s, .listen_timeout = 30s, .abort_timeout = 45s});
  peer.expects_after(20s, ack());
  peer.expects_after(10s, ack_request());
  peer.expects_nothing(15s);
  EXPECT_EQ(us.end(), Status::timed_out);
}

}  // namespace
}  // namespace triplane::test
