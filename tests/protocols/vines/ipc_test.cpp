#include "tests/protocols/vines/peer.hpp"

namespace triplane::test {
namespace {

class Ipc : public Conversation<ipc::Ipc> {
 protected:
  Send& send(std::string_view text, Chunk details = {}) {
    details.from_socket = 0xfa;
    return us.send_to(kTheirPort, text, details);
  }

  // We have sent packet 1, and it is acknowledged.
  void establish() {
    send("a");
    peer_expects({{kData, kWhole | kAtOnce, 1, 0, 1, "a"}});
    peer_sends({kAck, 0, 0, 1});
  }

  Port& port = us.open_port(0xfa);
  const std::string full = std::string(1450, 'x');
};

TEST_F(Ipc, CidsThreeAndFiveAreExchanged) {
  establish();
  EXPECT_EQ(ids_seen(), std::pair(3, 0));
  send("b");
  peer_expects({{kData, kWhole | kAtOnce, 2, 0, 1, "b"}});
  EXPECT_EQ(ids_seen(), std::pair(3, 5));
}

TEST_F(Ipc, NoRoomForPacketTwoIsError162) {
  port.room = 1;
  peer_sends({kData, kWhole, 1, 0, 1, "a"}, 0);
  peer_sends({kData, kWhole, 2, 0, 1, "b"}, 0);
  peer_expects({{kError, kAtOnce, 1, 2, 162}});
  peer_sends({kAck, 0, 2, 1});
  peer_expects_nothing_for(5s);
  EXPECT_EQ(us.held(), 0U);
}

TEST_F(Ipc, AnErrorFailsOnlyItsMessageEvenWhenAnAckOvertakesIt) {
  establish();
  const Send &before = send("b"), &refused = send("c"), &after = send("d");
  us.sent.clear();
  peer_sends({kAck, 0, 1, 4});
  peer_expects({{kProbe, 0, 4, 0}});
  EXPECT_FALSE(refused.status);
  peer_sends({kError, 0, 1, 3, 162});
  peer_expects({{kAck, 0, 4, 1}});
  peer_sends({kAck, 0, 1, 4});
  EXPECT_EQ(before.status, Status::ok);
  EXPECT_EQ(refused.status, Status::no_room);
  EXPECT_EQ(refused.chunk.code, 162);
  EXPECT_EQ(after.status, Status::ok);
}

TEST_F(Ipc, DataSentAgainDoesNotAcknowledgePastALaterError) {
  establish();
  send("b");
  port.room = 0;
  peer_sends({kData, kWhole, 1, 1, 1, "x"});
  us.sent.clear();
  us.advance(400ms);
  peer_expects({{kData, kWhole | kAtOnce, 2, 0, 1, "b"}, {kError, kAtOnce, 3, 1, 162}});
}

TEST_F(Ipc, AMessageForAnSppPortIsError157AndItsRestIsDropped) {
  us.ports.clear();
  us.listen(0xfa);
  peer_sends({kData, kBegin, 1, 0, 0, "a"}, 0);
  peer_sends({kData, kEnd | kAtOnce, 2, 0, 0, "b"}, 0);
  peer_expects({{kError, kAtOnce, 1, 1, 157}, {kAck, 0, 1, 2}});
}

TEST_F(Ipc, PacketFiveInPlaceOfFourDrawsAProbe) {
  for (const int sequence : {1, 2, 3}) peer_sends({kData, kWhole, sequence, 0, 1, "a"}, 0);
  peer_expects({{kAck, 0, 0, 2}});
  peer_sends({kData, kWhole, 5, 0, 1, "a"});
  peer_expects({{kProbe, 0, 0, 3}});
  EXPECT_EQ(port.messages.size(), 3U);
}

TEST_F(Ipc, AProbeAtThreeBringsFourAndFiveAgain) {
  establish();
  for (const char* text : {"2", "3", "4", "5"}) send(text);
  us.sent.clear();
  peer_sends({kProbe, 0, 0, 3});
  peer_expects({{kData, kWhole | kAtOnce, 4, 0, 1, "4"}});
  EXPECT_EQ(us.completions.size(), 3U);
  peer_sends({kAck, 0, 0, 4});
  peer_expects({{kData, kWhole | kAtOnce, 5, 0, 1, "5"}});
}

TEST_F(Ipc, AReplyAcknowledgesPacketsOneAndTwoImplicitly) {
  us.burst([&] {
    for (const int sequence : {1, 2}) peer_sends({kData, kWhole, sequence, 0, 1, "a"}, 0);
    send("reply");
  });
  us.advance(300ms);
  peer_expects({{kData, kWhole | kAtOnce, 1, 2, 5, "reply"}});
}

TEST_F(Ipc, ALonePacketIsAcknowledgedWithin200MsAndDuplicatesDrawOneProbe) {
  peer_sends({kData, kWhole, 1, 0, 1, "a"}, 0);
  peer_expects_nothing_for(150ms);
  us.advance(50ms);
  peer_expects({{kAck, 0, 0, 1}});
  EXPECT_EQ(us.counters[Counter::delayed_acks], 1U);
  for (int i = 0; i < 9; ++i) peer_sends({kData, kWhole, 1, 0, 1, "a"}, 0);
  peer_expects({{kProbe, 0, 0, 1}});
  EXPECT_EQ(port.messages.size(), 1U);
  EXPECT_EQ(us.live_sessions(), 1U);
}

TEST_F(Ipc, LengthIsThePacketsOrByOptionTheMessages) {
  establish();
  send(full + "y");
  peer_expects({{kData, kBegin, 2, 0, 1450, full}, {kData, kEnd | kAtOnce, 3, 0, 1, "y"}});
  send(full + "y", {.message_length = true});
  peer_expects({{kData, kBegin, 4, 0, 1451, full}, {kData, kEnd | kAtOnce, 5, 0, 1451, "y"}});
}

TEST_F(Ipc, ASmallMtuMakesPacketsAndTheLargestMessageSmaller) {
  us.us.mtu = 1042;
  EXPECT_EQ(send(std::string(4001, 'x')).status, Status::too_big);
  send(std::string(4000, 'x'));
  EXPECT_EQ(us.sent.size(), 4U);
}

TEST_F(Ipc, OnlyWholeMessagesOfUpToFourPacketsAreDelivered) {
  int sequence = 0;
  for (const int control : {kBegin, 0, 0, kEnd, kBegin, kAbort, kBegin, 0, 0, 0, kEnd}) {
    ++sequence;
    peer_sends({kData, control, sequence, 0, 999, std::to_string(sequence)}, sequence <= 4 ? 0 : 3);
  }
  ASSERT_EQ(port.messages.size(), 1U);
  EXPECT_EQ(port.messages[0].text(), "1234");
  EXPECT_EQ(long_in(us.sent.back().bytes), (Long{kError, kAtOnce, 1, 11, 156}));
}

TEST_F(Ipc, ACancelledMessageIsAbortedOrLeftOut) {
  establish();
  us.frames_left = 1;
  Send &begun = send(full + full), &waiting = send("b");
  begun.chunk.cancelled = waiting.chunk.cancelled = true;
  us.frames_left = kUnlimited;
  us.settle();
  peer_expects({{kData, kBegin, 2, 0, 1450, full}, {kData, kAbort | kEnd | kAtOnce, 3}});
  peer_sends({kAck, 0, 0, 3});
  EXPECT_EQ(begun.status, Status::aborted);
  EXPECT_EQ(waiting.status, Status::aborted);
}

TEST_F(Ipc, TenRetriesThenTheSendFails) {
  const Send& sent = send("a");
  us.advance(4399ms);
  peer_expects(std::vector<Long>(11, {kData, kWhole | kAtOnce, 1, 0, 1, "a"}));
  EXPECT_EQ(seen.at(1).at, kStart + 400ms);
  us.advance(1ms);
  EXPECT_EQ(sent.status, Status::timed_out);
  EXPECT_EQ(us.live_sessions(), 0U);
}

TEST_F(Ipc, AQuietConnectionTurnsIdleWakesAndEnds) {
  establish();
  us.advance(30400ms);
  EXPECT_EQ(us.info(us.sessions[0]).phase, SessionPhase::idle);
  EXPECT_EQ(us.elected(kThem.address), nullptr);
  peer_sends({kAck, 0, 0, 1});
  EXPECT_EQ(us.elected(kThem.address), &us.sessions[0]);
  peer_expects_nothing_for(60799ms);
  EXPECT_EQ(us.live_sessions(), 1U);
  peer_expects_nothing_for(1ms);
  peer_sends({kData, kWhole, 1, 1, 1, "a"});
  peer_expects({{kDisconnect, kAbort, 1}});
}

TEST_F(Ipc, WhenBothOpenAtOnceBothWorkAndWeSendOnOne) {
  const Send& first = send("a");
  us.sent.clear();
  peer_sends({kData, kWhole | kAtOnce, 1, 0, 1, "x"}, 0, 6);
  peer_expects({{kAck, 0, 0, 1}});
  EXPECT_EQ(ids_seen(), std::pair(4, 6));
  peer_sends({kAck, 0, 0, 1});
  EXPECT_EQ(first.status, Status::ok);
  EXPECT_EQ(send("b").session, &us.sessions[0]);
}

TEST_F(Ipc, ARestartedPeerIsAnsweredOnItsNewConnection) {
  establish();
  peer_sends({kData, kWhole, 1, 0, 1, "x"}, 0, 6);
  send("b");
  peer_expects({{kData, kWhole | kAtOnce, 1, 1, 1, "b"}});
  EXPECT_EQ(ids_seen(), std::pair(4, 6));
}

TEST_F(Ipc, ARestartedPeerWithTheSameCidIsServedOnANewConnection) {
  peer_sends({kData, kWhole | kAtOnce, 1, 0, 1, "x"}, 0);
  peer_expects({{kAck, 0, 0, 1}});
  peer_sends({kData, kWhole | kAtOnce, 1, 0, 1, "y"}, 0);
  peer_expects({{kAck, 0, 0, 1}});
  EXPECT_EQ(ids_seen(), std::pair(4, 5));
  EXPECT_EQ(port.messages.at(1).text(), "y");
}

TEST_F(Ipc, APeerThatHasDisconnectedMayUseItsCidAgainAtOnce) {
  peer_sends({kData, kWhole | kAtOnce, 1, 0, 1, "x"}, 0);
  peer_expects({{kAck, 0, 0, 1}});
  peer_sends({kDisconnect, 0, 1});
  peer_sends({kData, kWhole | kAtOnce, 1, 0, 1, "y"}, 0);
  peer_expects({{kAck, 0, 0, 1}});
  EXPECT_EQ(ids_seen(), std::pair(4, 5));
}

TEST_F(Ipc, ACopyOfTheOpenerThatAnAbortOvertookIsNotDeliveredAgain) {
  peer_sends({kData, kWhole | kAtOnce, 1, 0, 1, "x"}, 0);
  peer_expects({{kAck, 0, 0, 1}});
  peer_sends({kDisconnect, kAbort, 1});
  peer_sends({kData, kWhole | kAtOnce, 1, 0, 1, "x"}, 0);
  peer_expects_nothing_for(30s);
  EXPECT_EQ(port.messages.size(), 1U);
  EXPECT_EQ(us.live_sessions(), 0U);
}

TEST_F(Ipc, EveryRepeatOfASlowPeerIsAnsweredAndDeliveredOnce) {
  for (int repeat = 0; repeat < 11; ++repeat) {
    peer_sends({kData, kWhole | kAtOnce, 1, 0, 1, "x"}, 0);
    ASSERT_FALSE(us.sent.empty());
    EXPECT_EQ(long_in(us.take_sent().front().bytes).ack, 1);
    us.advance(repeat * 10s);
  }
  EXPECT_EQ(port.messages.size(), 1U);
}

TEST_F(Ipc, AStalePacketOfAnotherConnectionDisplacesNothing) {
  peer_sends({kData, kWhole | kAtOnce, 1, 0, 1, "x"}, 0);
  peer_sends({kData, kEnd, 2, 0, 1, "stale"}, 0, 4);
  us.sent.clear();
  send("a");
  peer_expects({{kData, kWhole | kAtOnce, 1, 1, 1, "a"}});
  EXPECT_EQ(ids_seen(), std::pair(3, 5));
}

TEST_F(Ipc, RetriesAreThePortsToChoose) {
  const Send& sent = send("a", {.retries = 100});
  us.advance(40s);
  EXPECT_FALSE(sent.status);
  us.advance(1s);
  EXPECT_EQ(sent.status, Status::timed_out);
}

TEST_F(Ipc, ARestartedPeersDisconnectFreesTheWayForANewConnection) {
  establish();
  const Send& lost = send("b");
  us.sent.clear();
  peer_sends({kDisconnect}, 3, 6);
  EXPECT_FALSE(lost.status);
  peer_sends({kDisconnect, 0, 0, 2});
  EXPECT_EQ(lost.status, Status::peer_aborted);
  send("c");
  peer_expects({{kData, kWhole | kAtOnce, 1, 0, 1, "c"}});
}

TEST_F(Ipc, IcpGivesTheLastHopCostAndFailsTheSendThatItNames) {
  us.default_route = Route{.next_hop = kThem.mac, .neighbour = false, .cost = 4};
  establish();
  EXPECT_EQ(seen[0].bytes[18], 0x7f);
  router_reports(1, 3);
  router_reports(0, 155);  // Stale: that packet has arrived.
  EXPECT_EQ(us.info(us.sessions[0]).retry_timeout, 1400ms);
  const Send& sent = send("b");
  peer_expects({{kData, kWhole | kAtOnce, 2, 0, 1, "b"}});
  EXPECT_EQ(seen[0].bytes[18], 0x5f);
  router_reports(0, 155);
  EXPECT_EQ(sent.status, Status::peer_error);
  EXPECT_EQ(sent.chunk.code, 155);
}

TEST_F(Ipc, AFloodOfOpenersHoldsNothingAndEvictsNothing) {
  establish();
  us.max_sessions = 50;
  us.answers_strangers = false;
  for (int id = 6; id < 500; ++id) peer_sends({kData, kBegin, 1, 0, 1, "a"}, 0, id);
  EXPECT_EQ(us.held(), 0U);
  peer_expects_nothing_for(10s);
  EXPECT_EQ(us.live_sessions(), 1U);
  EXPECT_TRUE(us.sessions[0].alive());
}

TEST(IpcLink, TwoMegabytesCrossOneAtATime) {
  for (const unsigned loss : {0U, 100U}) {
    Link<ipc::Ipc> link(loss);
    const Port& port = link.right.open_port(0xfb);
    for (int i = 0; i < 362; ++i) {
      const Send& sent = link.left.send_to(kTheirPort, numbered(i, 5800));
      ASSERT_LT(link.run_until([&] { return sent.status.has_value(); }), 3s);
      ASSERT_EQ(port.messages.at(i).text(), numbered(i, 5800));
    }
    EXPECT_TRUE(loss != 0 || link.right.counters[Counter::delayed_acks] == 0);
  }
}

TEST(IpcLink, UnderLossEachMessageIsReportedAsWhatBecameOfIt) {
  Link<ipc::Ipc> link(8);
  const Port& port = link.right.open_port(0xfb);
  std::vector<const Send*> sends;
  for (int i = 0; i < 300; ++i) {
    sends.push_back(&link.left.send_to({0x8001, 0xb, std::uint16_t(i % 3 == 0 ? 9 : 0xfb)}, numbered(i, 9 + i * 19)));
    link.right.send_to({1, 0xa, 9}, numbered(i, 3000));
  }
  link.run_until([&] { return sends.back()->status.has_value(); });
  for (int i = 0; i < 300; ++i) EXPECT_EQ(sends[i]->status, i % 3 == 0 ? Status::no_port : Status::ok) << i;
  EXPECT_EQ(port.messages.size(), 200U);
}

}  // namespace
}  // namespace triplane::test
