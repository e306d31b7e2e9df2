// The calls that send and receive, and the window that follows the ECBs.
#include <endian.h>

#include <cstring>

#include "tests/control/ecb/fixture.hpp"
#include "tests/end_to_end/support/process.hpp"

namespace triplane::test {
namespace {

using EcbTransfer = EcbTest;

TEST_F(EcbTransfer, ASendGathersItsFragmentsIntoOnePacketWithItsMarks) {
  const Link link = connect();
  struct {
    IPX_ECB ecb{.fragCount = 3};
    ECBFrag third{};
  } send;
  struct [[gnu::packed]] {
    SPX_HEADER header{.connectionCtl = SPX_CC_EOM, .dataStreamType = 9};
    char text = 'a';
  } first;
  std::string rest(1457, 'b');
  send.ecb.fragList[0] = {&first, sizeof first};
  send.third = {rest.data(), rest.size()};
  ASSERT_EQ(CSPXSendSequencedPacket(link.session, &send.ecb), SPX_OK);
  EXPECT_TRUE(eventually([&] { return __atomic_load_n(&send.ecb.status, __ATOMIC_ACQUIRE) == SPX_OK; }));
  const tp_event event = peer_event(TP_EVENT_DATA);
  EXPECT_EQ(std::string(static_cast<const char*>(event.data), event.length), 'a' + rest);
  EXPECT_EQ(event.flags, TP_END_OF_MESSAGE);
  EXPECT_EQ(event.type, 9);
}

TEST_F(EcbTransfer, EachBadEcbHasItsCode) {
  const Link link = connect();
  Block& bad = block(std::string(1459, 'x'));
  EXPECT_EQ(CSPXSendSequencedPacket(link.session + 1, &bad.ecb), SPX_INVALID_CONNECTION);
  EXPECT_EQ(CSPXListenForConnectedPacket(&bad.ecb, link.session + 1), SPX_INVALID_CONNECTION);
  EXPECT_EQ(CSPXTerminateConnection(link.session + 1, &bad.ecb), SPX_INVALID_CONNECTION);
  EXPECT_EQ(CSPXSendSequencedPacket(link.session, &bad.ecb), SPX_PACKET_OVERFLOW);
  bad.ecb.fragCount = 1;
  bad.header.dataStreamType = SPX_DS_TERMINATE;
  EXPECT_EQ(CSPXSendSequencedPacket(link.session, &bad.ecb), SPX_MALFORMED_PACKET);
  bad.ecb.socket = 0x1234;
  EXPECT_EQ(CSPXListenForSequencedPacket(&bad.ecb), SPX_SOCKET_NOT_OPEN);

  const std::array lists{&block("").ecb, &block("").ecb, &block("").ecb, &block("").ecb};
  lists[0]->fragCount = 0;
  lists[1]->fragCount = 17;
  lists[2]->fragList[0].fragSize = 41;
  lists[3]->fragList[1] = {nullptr, 1};
  for (IPX_ECB* ecb : lists) {
    EXPECT_EQ(CSPXSendSequencedPacket(link.session, ecb), SPX_PACKET_OVERFLOW);
    EXPECT_EQ(CSPXListenForConnectedPacket(ecb, link.session), SPX_MALFORMED_PACKET);
    EXPECT_EQ(CSPXListenForSequencedPacket(ecb), SPX_MALFORMED_PACKET);
  }

  Block& busy = posted(link.session);
  EXPECT_EQ(CSPXSendSequencedPacket(link.session, &busy.ecb), SPX_MALFORMED_PACKET);
  EXPECT_EQ(busy.status(), SPX_ECB_IN_USE);
}

TEST_F(EcbTransfer, SendsBeyondTheDaemonsBufferWaitAndKeepTheirOrder) {
  const Link link = connect();
  const auto text = [](int number) { return std::to_string(number) + std::string(1400, '.'); };
  std::vector<const Block*> sends;
  sends.reserve(400);
  for (int number = 0; number < 400; ++number) sends.push_back(&sent(link.session, text(number)));
  ASSERT_EQ(CSPXTerminateConnection(link.session, &block().ecb), SPX_OK);
  for (int number = 0; number < 400; ++number) ASSERT_EQ(peer_receives(), text(number));
  for (const Block* send : sends) EXPECT_EQ(send->outcome(), SPX_OK);
  EXPECT_EQ(peer_event(TP_EVENT_CLOSED).error, TP_E_PEER_CLOSED);
}

TEST_F(EcbTransfer, AReceivedPacketComesWithItsHeader) {
  const Link link = connect();
  peer_sends(link, "");
  peer_sends(link, "hello", TP_END_OF_MESSAGE, 9);
  EXPECT_EQ(posted(link.session).outcome(), SPX_OK);
  const Block& got = posted(link.session);
  ASSERT_EQ(got.outcome(), SPX_OK);
  EXPECT_EQ(got.received(), "hello");
  EXPECT_EQ(be16toh(got.header.packetLen), 47);
  EXPECT_EQ(got.header.connectionCtl & SPX_CC_EOM, SPX_CC_EOM);
  EXPECT_EQ(+got.header.dataStreamType, 9);
  EXPECT_EQ(be16toh(got.header.sequenceNumber), 1);
  EXPECT_EQ(be16toh(got.header.sourceSocket), kTheirs);
  EXPECT_EQ(be16toh(got.header.destSocket), kOurs);
  EXPECT_EQ(be16toh(got.header.sourceConnectID), peer_info(link).local_id);
  EXPECT_EQ(std::memcmp(got.header.sourceNode, call_block().header.destNode, 6), 0);
}

TEST_F(EcbTransfer, APacketThatOverflowsFillsTheEcbAndTheConnectionGoesOn) {
  const Link link = connect();
  Block& small = block("...");
  ASSERT_EQ(CSPXListenForConnectedPacket(&small.ecb, link.session), SPX_OK);
  peer_sends(link, "abcdef");
  peer_sends(link, "next");
  EXPECT_EQ(small.outcome(), SPX_PACKET_OVERFLOW);
  EXPECT_EQ(small.received(), "abc");
  const Block& next = posted(link.session);
  EXPECT_EQ(next.outcome(), SPX_OK);
  EXPECT_EQ(next.received(), "next");
}

TEST_F(EcbTransfer, TheWindowFollowsTheEcbsPosted) {
  EXPECT_EQ(window_of(connect().session), 0);
  const std::array shared{&posted_to_socket(), &posted_to_socket()};
  const Link link = connect();
  EXPECT_EQ(peer_info(link).send_window, 2);
  const Block& own = posted(link.session);
  for (const char* text : {"own", "first", "second", "waits"}) peer_sends(link, text);
  ASSERT_EQ(shared[1]->outcome(), SPX_OK);
  EXPECT_EQ(own.received() + shared[0]->received() + shared[1]->received(), "ownfirstsecond");
  EXPECT_EQ(window_of(link.session), 0);
  EXPECT_EQ(be16toh(status_of(link.session).sAckNumber), 3);
}

TEST_F(EcbTransfer, SessionsShareTheirSocketsEcbsAndAPacketThatFindsNoneIsKept) {
  const Block& first = posted_to_socket();
  const std::array links{connect(), connect()};
  for (const Link& link : links) {
    peer_sends(link, std::to_string(link.session));
    EXPECT_EQ(peer_event(TP_EVENT_SENT).error, TP_OK);
  }
  const Block& second = posted_to_socket();
  for (const Block* got : {&first, &second}) {
    ASSERT_EQ(got->outcome(), SPX_OK);
    EXPECT_EQ(got->received(), std::to_string(got->ecb.protocolWorkspace));
  }
  EXPECT_NE(first.received(), second.received());
}

TEST_F(EcbTransfer, AnAcknowledgedPacketOutlivesItsSession) {
  posted_to_socket();
  const std::array links{connect(), connect()};
  for (const Link& link : links) {
    peer_sends(link, std::to_string(link.session));
    EXPECT_EQ(peer_event(TP_EVENT_SENT).error, TP_OK);
  }
  Block& ending = block("");
  ASSERT_EQ(CSPXTerminateConnection(links[1].session, &ending.ecb), SPX_OK);
  ASSERT_EQ(ending.outcome(), SPX_OK);
  const Block& late = posted_to_socket();
  ASSERT_EQ(late.outcome(), SPX_OK);
  EXPECT_EQ(late.received(), std::to_string(links[1].session));
}

TEST_F(EcbTransfer, OnlyAPostedReceiveCanBeCancelled) {
  const Link link = connect({.size = sizeof(tp_options), .flags = TP_OPTION_MANUAL_WINDOW});
  EXPECT_EQ(CSPXCancelECB(&sent(link.session, "x").ecb), SPX_ECB_CANNOT_BE_CANCELED);
  EXPECT_EQ(CSPXCancelECB(&block().ecb), SPX_ECB_CANNOT_BE_CANCELED);
  for (Block* receive : {&posted(link.session), &posted_to_socket()}) {
    ++receive->ecb.socket;
    EXPECT_EQ(CSPXCancelECB(&receive->ecb), SPX_INVALID_CONNECTION);
    --receive->ecb.socket;
    EXPECT_EQ(CSPXCancelECB(&receive->ecb), SPX_OK);
    EXPECT_EQ(receive->status(), SPX_EVENT_CANCELED);
    EXPECT_EQ(CSPXCancelECB(&receive->ecb), SPX_ECB_CANNOT_BE_CANCELED);
  }
  peer_sends(link, "kept");
  peer_event(TP_EVENT_SENT);
  const Block& later = posted(link.session);
  EXPECT_EQ(later.outcome(), SPX_OK);
  EXPECT_EQ(later.received(), "kept");
}

TEST_F(EcbTransfer, ThePeersDisconnectReachesAllTheSessionsOwnEcbs) {
  const Link link = connect({.size = sizeof(tp_options), .flags = TP_OPTION_MANUAL_WINDOW});
  const Block& shared = posted_to_socket();
  const Block& send = sent(link.session, "x");
  const std::array own{&posted(link.session), &posted(link.session)};
  tp_close(peer_, link.peer);
  for (const Block* each : own) {
    EXPECT_EQ(each->outcome(), SPX_CONNECTION_TERMINATED);
    EXPECT_EQ(+each->header.dataStreamType, SPX_DS_TERMINATE);
  }
  EXPECT_EQ(send.outcome(), SPX_CONNECTION_TERMINATED);
  EXPECT_EQ(shared.status(), SPX_ECB_IN_USE);
  EXPECT_EQ(CSPXAbortConnection(link.session), SPX_INVALID_CONNECTION);
}

TEST_F(EcbTransfer, WithNoEcbPostedTheLastPacketAndTheDisconnectWait) {
  const Link link = connect();
  ASSERT_EQ(CSPXCancelECB(&posted(link.session).ecb), SPX_OK);
  peer_sends(link, "last");
  tp_close(peer_, link.peer);
  ASSERT_TRUE(eventually([&] { return status_of(link.session).sStatus == SPX_SSTATUS_ABORTED; }));
  EXPECT_EQ(CSPXSendSequencedPacket(link.session, &block("x").ecb), SPX_INVALID_CONNECTION);
  const std::array got{&posted_to_socket(), &posted_to_socket(), &posted_to_socket()};
  EXPECT_EQ(got[0]->outcome(), SPX_OK);
  EXPECT_EQ(got[0]->received(), "last");
  EXPECT_EQ(got[1]->outcome(), SPX_CONNECTION_TERMINATED);
  EXPECT_EQ(got[2]->status(), SPX_ECB_IN_USE);
}

}  // namespace
}  // namespace triplane::test
