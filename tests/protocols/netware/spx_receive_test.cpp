// Appendix A's receive table, whose states are R7 and R16 to R22.
#include "tests/protocols/netware/conversation.hpp"

namespace triplane::test {
namespace {

TEST(SpxReceive, R18ToR20DataIsDeliveredWithItsMarksAndAcknowledged) {
  auto [us, peer] = established();
  peer.sends(data({.sequence = 0, .control = 0x50, .type = 9}, "hello"));
  peer.expects(ack({.sequence = 0, .next = 1, .allocation = 15}));
  peer.sends(data({.sequence = 1}, ""));
  const std::vector<Delivery>& got = us.session().deliveries;
  ASSERT_EQ(got.size(), 2);
  EXPECT_EQ(got[0].text(), "hello");
  EXPECT_TRUE(got[0].marks.end_of_message);
  EXPECT_EQ(got[0].marks.type, 9);
  EXPECT_FALSE(got[1].marks.end_of_message);
}

TEST(SpxReceive, R20ToR16TheWindowClosesAndTakesNothingMore) {
  auto [us, peer] = established({.options = {.receive_window = 2}});
  peer.sends(data({.sequence = 0}, "a"));
  peer.expects(ack({.next = 1, .allocation = 1}));
  peer.sends(data({.sequence = 1}, "b"));
  peer.expects(ack({.next = 2, .allocation = 1}));
  peer.sends(data({.sequence = 2}, "c"));
  peer.expects(ack({.next = 2, .allocation = 1}));
  EXPECT_EQ(us.received(), "ab");
  EXPECT_EQ(us.dropped(Drop::outside_window), 1);
}

TEST(SpxReceive, R16ToR18ABufferReopensTheWindow) {
  auto [us, peer] = established({.options = with(Option::manual_window)});
  us.host.grant(us.session(), 1);
  peer.expects(ack({.next = 0, .allocation = 0}));
  peer.sends(data({.sequence = 0}, "a"));
  EXPECT_EQ(us.received(), "a");
}

TEST(SpxReceive, R18TheWindowNeverShrinksAndNothingIsAcknowledgedThatWasNotKept) {
  auto [us, peer] = established();
  us.session().room = 0;
  peer.sends(data({.sequence = 0}, "a"));
  peer.expects(ack({.next = 0, .allocation = 15}));
  EXPECT_EQ(us.dropped(Drop::no_room), 1);
}

TEST(SpxReceive, RoomIsNotAnnouncedWhileThePeerHasPlenty) {
  auto [us, peer] = established();
  peer.sends(data({.sequence = 0}, "a"));
  peer.expects(ack({.allocation = 15}));
  us.host.release(us.session());
  peer.expects_nothing();
  peer.sends(data({.sequence = 1}, "b"));
  peer.expects(ack({.allocation = 16}));
}

TEST(SpxReceive, ABurstGetsOneAckWhichIsASystemPacketEvenIfDataGoesToo) {
  auto [us, peer] = established();
  us.host.burst([&us = us, &peer = peer] {
    peer.sends(data({.sequence = 0}, "a"));
    peer.sends(data({.sequence = 1}, "b"));
    us.send("reply");
  });
  peer.expects(ack({.sequence = 0, .next = 2}));
  peer.expects(data({.sequence = 0, .next = 2}, "reply"));
  peer.expects_nothing();
}

TEST(SpxReceive, ADuplicateIsAcknowledgedAgainButNotDelivered) {
  auto [us, peer] = established();
  for (int copy = 0; copy < 2; ++copy) {
    peer.sends(data({.sequence = 0}, "a"));
    peer.expects(ack({.next = 1}));
  }
  EXPECT_EQ(us.received(), "a");
  EXPECT_EQ(us.info().duplicates, 1);
}

TEST(SpxReceive, EarlyPacketsAreKeptAndShowTheGap) {
  auto [us, peer] = established();
  us.host.burst([&peer = peer] {
    for (const int sequence : {0, 4, 2, 3, 2}) peer.sends(data({.sequence = sequence}, std::to_string(sequence)));
  });
  for (int i = 0; i < 3; ++i) peer.expects(ack({.next = 1}));
  EXPECT_EQ(us.received(), "0");
  peer.sends(data({.sequence = 1}, "1"));
  peer.expects(ack({.next = 5}));
  EXPECT_EQ(us.received(), "01234");
  EXPECT_EQ(us.host.held(), 0);
}

TEST(SpxReceive, APeerCanTieUpOnlySoManyEarlyPackets) {
  auto [us, peer] = established({.options = {.receive_window = 200}});
  for (std::uint16_t sequence = 1; sequence <= 200; ++sequence) peer.sends(data({.sequence = sequence}, "x"));
  EXPECT_EQ(us.host.held(), 64);
  EXPECT_EQ(us.dropped(Drop::out_of_order), 135);
  EXPECT_EQ(us.dropped(Drop::outside_window), 1);
  us.wait(30s);
  EXPECT_EQ(us.host.held(), 0);
}

TEST(SpxReceive, EveryPartOfTheSendersAddressIsChecked) {
  auto [us, peer] = established();
  std::vector<Peer> impostors(6, peer);
  ++impostors[0].envelope.ipx.from.network;
  ++impostors[1].envelope.ipx.from.node;
  ++impostors[2].envelope.ipx.from.socket;
  ++impostors[3].envelope.ipx.to.socket;
  ++impostors[4].envelope.source_id;
  ++impostors[5].envelope.destination_id;
  for (const Peer& impostor : impostors) impostor.sends(data({.sequence = 0}, "x"));
  peer.expects_nothing();
  EXPECT_EQ(us.dropped(Drop::no_session), 6);
}

TEST(SpxReceive, NetworkZeroIsTheLocalNetwork) {
  auto [us, peer] = established();
  peer.envelope.ipx.from.network = peer.envelope.ipx.to.network = 0;
  peer.sends(data({.sequence = 0}, "a"));
  EXPECT_EQ(us.received(), "a");
}

TEST(SpxReceive, AConnectionOutlivesLearningOurNetworksNumber) {
  auto [us, peer] = strangers();
  us.host.us.address.network = 0;
  us.connect({}, {kPeerMac.value, 0, kPeerSocket.socket});
  peer.sends(data({.sequence = 0}, "a"));
  us.host.us.address.network = kOurNetwork;
  peer.sends(data({.sequence = 1}, "b"));
  EXPECT_EQ(us.received(), "ab");
}

}  // namespace
}  // namespace triplane::test
