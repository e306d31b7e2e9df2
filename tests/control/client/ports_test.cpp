// Ports, names, and what only one transport has.
#include <gtest/gtest.h>

#include "tests/control/client/nodes.hpp"

namespace triplane::test {
namespace {

struct TwoNodes : testing::Test {
  Ends open(int protocol, const tp_options& listening = {}) {
    server.listen(protocol, 200, listening);
    return open_connection(client, server, server.address(protocol, 200));
  }

  NodePair nodes{with_workers(2), with_workers(2)};
  TestApp client{nodes[0]};
  TestApp server{nodes[1]};
};

TEST_F(TwoNodes, PortsAnswerWhoeverWrote) {
  for (const int protocol : {TP_IPX, TP_DDP, TP_IPC_DATAGRAM, TP_IPC}) {
    const tp_handle theirs = server.listen(protocol, 200);
    const tp_handle ours = client.listen(protocol, 0);
    client.send(ours, "question", {.to = server.address(protocol, 200), .type = 20});
    const Seen question = server.expect(TP_EVENT_DATA, theirs);
    EXPECT_EQ(question.text, "question");
    EXPECT_EQ(question.peer.socket, client.status(ours).local.socket);
    EXPECT_EQ(question.type, protocol == TP_IPX || protocol == TP_DDP ? 20 : 0);
    server.send(theirs, "answer", {.to = question.peer, .type = 20});
    EXPECT_EQ(client.expect(TP_EVENT_DATA, ours).text, "answer");
    EXPECT_EQ(client.expect(TP_EVENT_SENT, ours).error, TP_OK);
  }
}

TEST_F(TwoNodes, DatagramsCanBeBroadcast) {
  for (const tp_address& everybody : {tp_address{0xffff'ffff'ffff, 0, 200, TP_IPX}, tp_address{255, 0, 200, TP_DDP},
                                      tp_address{0xffff, 0xffff'ffff, 200, TP_IPC_DATAGRAM}}) {
    const tp_handle theirs = server.listen(everybody.protocol, 200);
    client.send(client.listen(everybody.protocol, 0), "to all", {.to = everybody, .type = 20});
    EXPECT_NE(server.expect(TP_EVENT_DATA, theirs).flags & TP_BROADCAST, 0U);
  }
}

TEST_F(TwoNodes, AnIpcErrorReachesOnlyTheAppThatSent) {
  server.listen(TP_IPC, 200, {.receive_window = 1});
  server.releases = false;
  TestApp bystander(nodes[0]);
  const tp_handle port = client.listen(TP_IPC, 0);
  client.send(port, "to nobody", {.to = server.address(TP_IPC, 201)});
  bystander.send(bystander.listen(TP_IPC, 0), "taken", {.to = server.address(TP_IPC, 200)});
  EXPECT_EQ(bystander.expect(TP_EVENT_SENT).error, TP_OK);
  const Seen no_port = client.expect(TP_EVENT_SENT);
  EXPECT_EQ(std::tuple(no_port.error, no_port.code), std::tuple(TP_E_NO_PORT, 157));

  client.send(port, "one too many", {.to = server.address(TP_IPC, 200)});
  const Seen no_room = client.expect(TP_EVENT_SENT);
  EXPECT_EQ(std::tuple(no_room.error, no_room.code), std::tuple(TP_E_NO_ROOM, 162));
  EXPECT_EQ(client.try_send(port, std::string(5801, 'x'), {.to = server.address(TP_IPC, 200)}), TP_E_TOO_BIG);
}

TEST_F(TwoNodes, SpxKeepsEachPacketsDatastreamType) {
  const Ends ends = open(TP_SPX);
  for (const std::uint8_t type : {0x41, 0x00, 0x7f}) client.send(ends.client, "", {.type = type});
  for (const std::uint8_t type : {0x41, 0x00, 0x7f}) EXPECT_EQ(server.expect(TP_EVENT_DATA).type, type);
  EXPECT_EQ(client.try_send(ends.client, "", {.type = 0xfe}), TP_E_INVALID);
  EXPECT_EQ(client.try_send(ends.client, "", {.flags = TP_ATTENTION}), TP_E_UNSUPPORTED);
}

TEST_F(TwoNodes, AManualWindowOpensByGrantsAlone) {
  const Ends ends = open(TP_SPX, {.flags = TP_OPTION_MANUAL_WINDOW});
  EXPECT_EQ(client.status(ends.client).send_window, 0U);
  for (const char* text : {"first", "second"}) client.send(ends.client, text);
  ASSERT_EQ(tp_grant(server, ends.server, 1), TP_OK);
  EXPECT_EQ(server.expect(TP_EVENT_DATA).text, "first");
  client.expect(TP_EVENT_SENT);
  EXPECT_EQ(client.status(ends.client).send_window, 0U);
  ASSERT_EQ(tp_grant(server, ends.server, 1), TP_OK);
  EXPECT_EQ(server.expect(TP_EVENT_DATA).text, "second");
}

TEST_F(TwoNodes, AnAttentionPassesAClosedWindowAndAFullSendBuffer) {
  const Ends ends = open(TP_ADSP, {.receive_window = 2});
  server.releases = false;
  ASSERT_TRUE(comes_true([&] {
    client.poll();
    while (client.try_send(ends.client, std::string(572, 'x')) == TP_OK) continue;
    return client.status(ends.client).send_window == 0;
  }));
  client.send(ends.client, "look here", {.flags = TP_ATTENTION, .code = 0xefff});
  const Seen attention = server.expect(TP_EVENT_ATTENTION);
  EXPECT_EQ(std::tuple(attention.text, attention.code), std::tuple("look here", 0xefff));
  EXPECT_EQ(client.try_send(ends.client, "", {.flags = TP_ATTENTION, .code = 0xf000}), TP_E_INVALID);
}

TEST_F(TwoNodes, AForwardResetDiscardsWhatWaitsUnreadInTheRing) {
  const Ends ends = open(TP_ADSP);
  client.send(ends.client, "stale");
  client.expect(TP_EVENT_SENT);
  ASSERT_EQ(tp_forward_reset(client, ends.client), TP_OK);
  client.send(ends.client, "fresh");
  client.expect(TP_EVENT_SENT);

  const auto& events = server.poll();
  ASSERT_EQ(events.size(), 2U);
  EXPECT_EQ(events[0].kind, TP_EVENT_RESET);
  EXPECT_EQ(events[1].text, "fresh");
}

TEST_F(TwoNodes, AdspHasOneConnectionForASocketPair) {
  server.listen(TP_ADSP, 200);
  const tp_address to = server.address(TP_ADSP, 200);
  for (std::uint32_t socket = 90; socket < 98; ++socket) {
    open_connection(client, server, to, {.local_socket = socket});
    EXPECT_EQ(client.expect(TP_EVENT_CLOSED, client.connect(to, {.local_socket = socket})).error, TP_E_IN_USE);
  }
}

TEST_F(TwoNodes, AdspOpensFromGivenParametersWithoutADialog) {
  const auto given = [](std::uint32_t socket, std::uint16_t ours, std::uint16_t theirs) {
    return tp_options{.local_socket = socket,
                      .given = TP_GIVEN_EVERYTHING,
                      .local_id = ours,
                      .remote_id = theirs,
                      .given_send_sequence = 0xffff'fffe,
                      .given_send_window = 572,
                      .given_receive_sequence = 0xffff'fffe};
  };
  const tp_handle ours = client.connect(server.address(TP_ADSP, 71), given(70, 1, 2));
  const tp_handle theirs = server.connect(client.address(TP_ADSP, 70), given(71, 2, 1));
  client.expect(TP_EVENT_CONNECTED, ours);
  server.expect(TP_EVENT_CONNECTED, theirs);
  client.send(ours, "across the wrap");
  EXPECT_EQ(server.expect(TP_EVENT_DATA, theirs).text, "across the wrap");
}

TEST_F(TwoNodes, AListenersFilterKeepsOthersOut) {
  server.listen(TP_ADSP, 200, {.filter = {.socket = 77}});
  const tp_address to = server.address(TP_ADSP, 200);
  EXPECT_EQ(client.expect(TP_EVENT_CLOSED, client.connect(to, {.local_socket = 78})).error, TP_E_REFUSED);
  open_connection(client, server, to, {.local_socket = 77});
}

TEST_F(TwoNodes, NamesLeadToTheirListenersUntilThoseClose) {
  const tp_name nbp{sizeof nbp, "Café ®", "Chat", "*"};
  const tp_name sap{sizeof sap, "PAYROLL", "004b", nullptr};
  const tp_handle adsp = server.listen(TP_ADSP, 200);
  ASSERT_EQ(tp_advertise(server, adsp, &nbp), TP_OK);
  ASSERT_EQ(tp_advertise(server, server.listen(TP_SPX, 0x8060), &sap), TP_OK);

  tp_address found{};
  ASSERT_EQ(tp_resolve(client, "adsp:CAFÉ ®:chat@*", 60'000, &found), TP_OK);
  EXPECT_EQ(std::tuple(found.node, found.socket, found.protocol), std::tuple(2U, 200, TP_ADSP));
  EXPECT_EQ(tp_echo(client, &found, 100, 60'000), TP_OK);
  ASSERT_EQ(tp_resolve(client, "spx:PAYROLL@004b", 60'000, &found), TP_OK);
  EXPECT_EQ(found.socket, 0x8060);
  EXPECT_EQ(tp_advertise(client, client.listen(TP_ADSP, 0), &nbp), TP_E_IN_USE);

  tp_close(server, adsp);
  EXPECT_EQ(tp_resolve(client, "adsp:Café ®:Chat@*", 300, &found), TP_E_NOT_FOUND);
}

TEST_F(TwoNodes, WrongCallsGetErrorsAndHarmNothing) {
  const Ends ends = open(TP_SPX);
  const auto listen = [&](tp_address address, tp_options options = {.size = sizeof(tp_options)}) {
    tp_handle handle = 0;
    return tp_listen(server, &address, &options, &handle);
  };
  EXPECT_EQ(listen({.socket = 200, .protocol = TP_SPX}), TP_E_IN_USE);
  EXPECT_EQ(listen({.socket = 0x452, .protocol = TP_SPX}), TP_E_IN_USE);
  EXPECT_EQ(listen({.socket = 255, .protocol = TP_ADSP}), TP_E_BAD_ADDRESS);
  EXPECT_EQ(listen({.socket = 1, .protocol = 257}), TP_E_BAD_ADDRESS);
  EXPECT_EQ(listen(client.address(TP_SPX, 300)), TP_E_BAD_ADDRESS);
  EXPECT_EQ(listen({.protocol = TP_SPX}, {.size = sizeof(tp_options), .retries = 51}), TP_E_INVALID);
  EXPECT_EQ(listen({.protocol = TP_SPX}, {.size = 0}), TP_E_INVALID);
  EXPECT_EQ(tp_close(server, ends.server + 1000), TP_E_BAD_HANDLE);
  EXPECT_EQ(tp_accept(server, ends.server, nullptr), TP_E_BAD_HANDLE);
  EXPECT_EQ(tp_forward_reset(server, ends.server), TP_E_UNSUPPORTED);

  client.send(ends.client, "once");
  const Seen data = server.expect(TP_EVENT_DATA);
  EXPECT_EQ(tp_release(server, &data.buffer, 1), TP_E_INVALID) << "it was released as it was read";
  client.send(ends.client, "twice");
  EXPECT_EQ(server.expect(TP_EVENT_DATA).text, "twice");
}

TEST_F(TwoNodes, StructsOfOtherReleasesAreUnderstood) {
  const Ends ends = open(TP_SPX);
  struct Longer {
    tp_message known;
    std::uint64_t later;
  } longer{{.size = sizeof longer, .data = "new", .length = 3}, 1};
  EXPECT_EQ(tp_send(client, ends.client, &longer.known), TP_E_UNSUPPORTED);
  longer.later = 0;
  EXPECT_EQ(tp_send(client, ends.client, &longer.known), TP_OK);
  const tp_message shorter{.size = offsetof(tp_message, tag), .data = "old", .length = 3, .type = 0xff};
  EXPECT_EQ(tp_send(client, ends.client, &shorter), TP_OK);
  client.expect(TP_EVENT_SENT);
  client.expect(TP_EVENT_SENT);

  struct ShortEvent {
    std::uint32_t kind;
    std::int32_t error;
    tp_handle handle;
  };
  std::array<ShortEvent, 3> events{};
  for (std::size_t count = 0; count < 2;) {
    count += tp_poll(server, reinterpret_cast<tp_event*>(&events[count]), sizeof(ShortEvent), 2 - count, -1);
  }
  EXPECT_EQ(std::tuple(events[1].kind, events[1].handle), std::tuple(TP_EVENT_DATA, ends.server));
  EXPECT_EQ(events[2].kind, 0U);
}

}  // namespace
}  // namespace triplane::test
