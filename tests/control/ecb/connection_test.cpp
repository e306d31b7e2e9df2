// Sockets, and the calls that open, end and describe sessions.
#include <endian.h>

#include <cstring>

#include "tests/control/ecb/fixture.hpp"
#include "tests/control/ecb/nodes.hpp"
#include "tests/end_to_end/support/process.hpp"

namespace triplane::test {
namespace {

class EcbConnection : public EcbTest {
 protected:
  Block& listening(LONG& session) {
    Block& made = block();
    EXPECT_EQ(CSPXListenForConnection(0, ENABLE_WATCHDOG, &session, &made.ecb), SPX_OK);
    return made;
  }

  static std::array<int, 6> counters() {
    std::array<int, 6> got{};
    CSPXGetTimersAndCounters(got.data(), &got[1], &got[2], &got[3], &got[4], &got[5]);
    return got;
  }

  static constexpr tp_options kClosedWindow{.size = sizeof(tp_options), .flags = TP_OPTION_MANUAL_WINDOW};
};

TEST_F(EcbConnection, ASocketOpensOnceAndClosesOnce) {
  WORD socket = kOurs;
  EXPECT_EQ(CIPXOpenSocketRTag(&socket, nullptr), SPX_SOCKET_ALREADY_OPEN);
  socket = 0;
  EXPECT_EQ(CIPXOpenSocketRTag(&socket, nullptr), SPX_OK);
  EXPECT_TRUE(socket >= 0x4000 && socket < 0x8000);
  EXPECT_EQ(CIPXCloseSocket(socket), SPX_OK);
  EXPECT_EQ(CIPXCloseSocket(socket), SPX_SOCKET_NOT_OPEN);
}

TEST_F(EcbConnection, ClosingASocketCancelsEveryEcbWithoutItsRoutine) {
  const Link link = connect(kClosedWindow);
  LONG waiting = 0;
  const std::array blocks{&listening(waiting), &posted(link.session), &posted_to_socket(), &sent(link.session, "x")};
  EXPECT_EQ(CIPXCloseSocket(kOurs), SPX_OK);
  run_due_routines();
  for (const Block* each : blocks) {
    EXPECT_EQ(each->status(), SPX_EVENT_CANCELED);
    EXPECT_EQ(each->routine_calls, 0);
  }
  EXPECT_EQ(CSPXAbortConnection(link.session), SPX_INVALID_CONNECTION);
}

TEST_F(EcbConnection, ACallReturnsAtOnceComesFromItsSocketAndCompletesOnAnotherThread) {
  Block& call = call_block();
  LONG session = 0;
  ASSERT_EQ(CSPXEstablishConnection(0, 0, &session, &call.ecb), SPX_OK);
  const tp_event request = peer_event(TP_EVENT_REQUEST);
  EXPECT_EQ(request.peer.socket, kOurs);
  EXPECT_EQ(call.status(), SPX_ECB_IN_USE);
  EXPECT_EQ(status_of(session).sStatus, SPX_SSTATUS_STARTING);
  EXPECT_EQ(CSPXSendSequencedPacket(session, &block("early").ecb), SPX_INVALID_CONNECTION);
  tp_accept(peer_, request.handle, nullptr);
  EXPECT_EQ(call.outcome(), SPX_OK);
  EXPECT_NE(call.routine_thread, std::this_thread::get_id());
  EXPECT_EQ(status_of(session).sStatus, SPX_SSTATUS_ESTABLISHED);
  EXPECT_EQ(status_of(session).sFlags, 0);
}

TEST_F(EcbConnection, ACallFailsWhenItsRetriesRunOut) {
  Block& call = call_block(kTheirs + 1);
  LONG session = 0;
  ASSERT_EQ(CSPXEstablishConnection(1, 0, &session, &call.ecb), SPX_OK);
  EXPECT_EQ(call.outcome(), SPX_CONNECTION_FAILED);
  EXPECT_EQ(CSPXAbortConnection(session), SPX_INVALID_CONNECTION);
}

TEST_F(EcbConnection, ABadCallHasItsCodeInTheEcbAndNoRoutine) {
  const std::array calls{&call_block(), &call_block(), &call_block(), &call_block(), &call_block()};
  calls[0]->ecb.fragCount = 2;
  calls[1]->ecb.fragList[0].fragSize = 41;
  std::memset(calls[2]->header.destNode, 0xff, 6);
  calls[3]->ecb.socket = 0x1234;
  LONG session = 0;
  const auto expect_failure = [&](Block& call, int code) {
    EXPECT_EQ(CSPXEstablishConnection(0, 0, &session, &call.ecb), code);
    EXPECT_EQ(call.status(), code);
  };
  for (const int bad : {0, 1, 2}) expect_failure(*calls.at(bad), SPX_MALFORMED_PACKET);
  expect_failure(*calls[3], SPX_SOCKET_NOT_OPEN);
  EXPECT_EQ(CSPXListenForConnection(0, 0, &session, &calls[3]->ecb), SPX_SOCKET_NOT_OPEN);
  EXPECT_EQ(CSPXEstablishConnection(0, 0, &session, nullptr), SPX_MALFORMED_PACKET);

  CSPXSetTimersAndCounters(0, 0, 0, 0, 1);
  listening(session);
  expect_failure(*calls[4], SPX_CONNECTION_TABLE_FULL);
  EXPECT_EQ(CSPXListenForConnection(0, 0, &session, &calls[4]->ecb), SPX_CONNECTION_TABLE_FULL);
  run_due_routines();
  for (const Block* call : calls) EXPECT_EQ(call->routine_calls, 0);
}

TEST_F(EcbConnection, EachListeningEcbTakesOneCallerAndALaterCallerWaitsForTheNext) {
  LONG first = 0;
  LONG second = 0;
  const Block& early = listening(first);
  EXPECT_EQ(status_of(first).sStatus, SPX_SSTATUS_WAITING);
  peer_calls();
  EXPECT_EQ(early.outcome(), SPX_OK);
  const Link waiting{.peer = peer_calls()};
  ASSERT_TRUE(eventually([&] {
    tp_event event;
    return tp_poll(peer_, &event, sizeof event, 1, 0) == 0 && peer_info(waiting).retransmissions != 0;
  }));
  EXPECT_EQ(listening(second).outcome(), SPX_OK);
  EXPECT_NE(first, second);
}

TEST_F(EcbConnection, AListenCanBeCancelledOnceAndOnlyByItsOwnCall) {
  LONG session = 0;
  Block& listen = listening(session);
  EXPECT_EQ(CSPXCancelECB(&listen.ecb), SPX_ECB_CANNOT_BE_CANCELED);
  EXPECT_EQ(CSPXCancelSessionListen(&posted_to_socket().ecb), SPX_ECB_CANNOT_BE_CANCELED);
  ++listen.ecb.protocolWorkspace;
  EXPECT_EQ(CSPXCancelSessionListen(&listen.ecb), SPX_INVALID_CONNECTION);
  --listen.ecb.protocolWorkspace;
  EXPECT_EQ(CSPXCancelSessionListen(&listen.ecb), SPX_OK);
  EXPECT_EQ(listen.status(), SPX_EVENT_CANCELED);
  EXPECT_EQ(CSPXCancelSessionListen(&listen.ecb), SPX_ECB_CANNOT_BE_CANCELED);
  EXPECT_EQ(CSPXAbortConnection(session), SPX_INVALID_CONNECTION);
}

TEST_F(EcbConnection, AbortingOrTerminatingAListenFailsItsEcb) {
  LONG session = 0;
  const Block& aborted = listening(session);
  EXPECT_EQ(CSPXAbortConnection(session), SPX_OK);
  EXPECT_EQ(aborted.outcome(), SPX_CONNECTION_FAILED);
  const Block& terminated = listening(session);
  Block& terminate = block();
  EXPECT_EQ(CSPXTerminateConnection(session, &terminate.ecb), SPX_OK);
  EXPECT_EQ(terminated.outcome(), SPX_CONNECTION_FAILED);
  EXPECT_EQ(terminate.outcome(), SPX_OK);
}

TEST_F(EcbConnection, AnAbortFailsTheSessionsEcbsAndDoesNotTellThePeer) {
  const Link link = connect(kClosedWindow);
  const Block& shared = posted_to_socket();
  const std::array own{&posted(link.session), &posted(link.session), &sent(link.session, "x")};
  EXPECT_EQ(CSPXAbortConnection(link.session), SPX_OK);
  for (const Block* each : own) EXPECT_EQ(each->outcome(), SPX_CONNECTION_FAILED);
  EXPECT_EQ(shared.status(), SPX_ECB_IN_USE);
  connect();
  EXPECT_EQ(peer_info(link).state, TP_STATE_OPEN);
}

TEST_F(EcbConnection, ATerminateGoesBehindTheSendsAndFailsTheReceives) {
  const Link link = connect(kClosedWindow);
  const Block& receive = posted(link.session);
  const Block& send = sent(link.session, "last");
  Block& terminate = block();
  terminate.ecb.fragList[0].fragSize = 41;
  EXPECT_EQ(CSPXTerminateConnection(link.session, &terminate.ecb), SPX_PACKET_OVERFLOW);
  terminate.ecb.fragList[0].fragSize = 42;
  EXPECT_EQ(CSPXTerminateConnection(link.session, &terminate.ecb), SPX_OK);
  EXPECT_EQ(status_of(link.session).sStatus, SPX_SSTATUS_TERMINATING);
  EXPECT_EQ(CSPXTerminateConnection(link.session, &block().ecb), SPX_INVALID_CONNECTION);
  tp_grant(peer_, link.peer, 1);
  EXPECT_EQ(peer_receives(), "last");
  EXPECT_EQ(peer_event(TP_EVENT_CLOSED).error, TP_E_PEER_CLOSED);
  EXPECT_EQ(terminate.outcome(), SPX_OK);
  EXPECT_EQ(send.outcome(), SPX_OK);
  EXPECT_EQ(receive.outcome(), SPX_CONNECTION_FAILED);
}

TEST_F(EcbConnection, RunningOutOfRetriesFailsTheSendTheTerminateAndTheReceive) {
  const Link link = connect({.size = sizeof(tp_options)}, 2);
  tp_abort(peer_, link.peer);
  peer_event(TP_EVENT_CLOSED);
  const Block& receive = posted(link.session);
  const Block& send = sent(link.session, "lost");
  Block& terminate = block();
  ASSERT_EQ(CSPXTerminateConnection(link.session, &terminate.ecb), SPX_OK);
  SPX_SESSION1 status{};
  ASSERT_TRUE(eventually(
      [&] { return CSPXGetConnectionStatus(link.session, &status) != SPX_OK || status.sRetransmitCount != 0; }));
  EXPECT_EQ(be16toh(status.sRetransmittedPackets), status.sRetransmitCount);
  for (const Block* each : {&send, &receive, &std::as_const(terminate)})
    EXPECT_EQ(each->outcome(), SPX_CONNECTION_FAILED);
}

TEST_F(EcbConnection, BothStatusStructuresShowTheConnection) {
  CSPXSetTimersAndCounters(900, 0, 0, 7, 0);
  const Link link = connect({.size = sizeof(tp_options), .flags = TP_OPTION_MANUAL_WINDOW, .initial_grant = 2});
  for (int i = 0; i < 2; ++i) ASSERT_EQ(sent(link.session, "x").outcome(), SPX_OK);
  const Block& held_up = sent(link.session, "y");
  peer_sends(link, "z");
  ASSERT_EQ(posted(link.session).outcome(), SPX_OK);

  const SPX_SESSION2 status = status_of(link.session);
  EXPECT_EQ(be16toh(status.sSourceConnectID), peer_info(link).remote_id);
  EXPECT_EQ(be16toh(status.sDestConnectID), peer_info(link).local_id);
  EXPECT_EQ(be16toh(status.sSequenceNumber), 2);
  EXPECT_EQ(be16toh(status.sAckNumber), 1);
  EXPECT_EQ(be16toh(status.sRemoteAckNumber), 2);
  EXPECT_EQ(be16toh(status.sRemoteAllocNumber), 1);
  EXPECT_EQ(status.sLocalSocket, kOurs);
  EXPECT_EQ(be32toh(status.sRemoteNet), their_node_.network);
  EXPECT_EQ(std::memcmp(status.sRemoteNode, call_block().header.destNode, 6), 0);
  EXPECT_EQ(std::memcmp(status.sImmediateAddress, status.sRemoteNode, 6), 0);
  EXPECT_EQ(be16toh(status.sRemoteSocket), kTheirs);
  EXPECT_EQ(status.sRetransmitMax, 7);
  EXPECT_EQ(status.sRoundTripTimer, 15);
  EXPECT_EQ(status.sRoundTripMax, 90);
  EXPECT_EQ(status.sWatchdogTimeout, 900);
  EXPECT_EQ(status.sSessionXmitQHead, static_cast<std::uint32_t>(reinterpret_cast<LONG>(&held_up.ecb)));
  EXPECT_EQ(status.sSessionXmitECBp, 0);

  SPX_SESSION1 first{};
  EXPECT_EQ(CSPXGetConnectionStatus(link.session, &first), SPX_OK);
  EXPECT_EQ(std::memcmp(&first, &status, 38), 0);
  EXPECT_EQ(be16toh(first.sRoundTripTimer), 15);

  std::string bytes(64, '.');
  EXPECT_EQ(CSPXGetConnectionStatus2(link.session, bytes.data(), 1), SPX_OK);
  EXPECT_EQ(bytes.substr(0, 2), "\3.");
  EXPECT_EQ(CSPXGetConnectionStatus2(link.session, bytes.data(), bytes.size()), SPX_OK);
  EXPECT_EQ(bytes.substr(60), "....");
  EXPECT_EQ(CSPXGetConnectionStatus(0, &first), SPX_INVALID_CONNECTION);
  EXPECT_EQ(CSPXGetConnectionStatus2(link.session + 0x10000, &first, 1), SPX_INVALID_CONNECTION);
}

TEST_F(EcbConnection, TimersAreInTicksZeroLeavesOneAloneAndTheRestAreBroughtIntoRange) {
  LONG session = 0;
  listening(session);
  CSPXSetTimersAndCounters(0, 200, 0, 0, 50);
  EXPECT_EQ(counters(), (std::array{540, 200, 54, 10, 50, 1}));
  CSPXSetTimersAndCounters(1, -5, 99999, 999, 0);
  EXPECT_EQ(counters(), (std::array{540, 200, 5400, 255, 50, 1}));
  CSPXGetTimersAndCounters(nullptr, nullptr, nullptr, nullptr, nullptr, nullptr);
  connect();

  WORD version = 0;
  LONG most = 0;
  EXPECT_EQ(CSPXCheckInstallation(&version, &most), 2);
  EXPECT_EQ(version, 0x0100);
  EXPECT_EQ(most, 50);
}

TEST_F(EcbConnection, WhenTheDaemonGoesEveryEcbFailsAndSpxIsNotInstalled) {
  CIPXCloseSocket(kOurs);
  WORD socket = kOurs;
  LONG session = 0;
  std::vector<const Block*> blocks;
  with_passing_node([&](const std::string& path) {
    setenv("TRIPLANE_SOCKET", path.c_str(), 1);
    ASSERT_EQ(CIPXOpenSocketRTag(&socket, nullptr), SPX_OK);
    blocks = {&listening(session), &posted_to_socket()};
  });
  for (const Block* each : blocks) EXPECT_EQ(each->outcome(), SPX_CONNECTION_FAILED);
  WORD version = 1;
  LONG most = 1;
  EXPECT_EQ(CSPXCheckInstallation(&version, &most), 0);
  EXPECT_EQ(version + most, 0);
  EXPECT_EQ(CIPXOpenSocketRTag(&socket, nullptr), SPX_SOCKET_NOT_OPEN);
}

}  // namespace
}  // namespace triplane::test
