// IPX itself: framings, the checksum, what is dropped, datagrams, and tshark's opinion of all that we send.
#include "protocols/netware/node.hpp"
#include "tests/protocols/netware/conversation.hpp"
#include "tests/support/fake_node_host.hpp"
#include "tests/support/pcap.hpp"
#include "tests/support/tshark.hpp"

namespace triplane::test {
namespace {

using DatagramHost = FakeHost<datagram::Sender<netware::Layer>, netware::Layer>;

constexpr std::array kChecksummed{
    "8992 002a 00 05 00000001 020000000002 5000 00000001 020000000001 5001 c0 00 1234 ffff 0000 0000 0003",
    "6219 002b 03 05 00000001 020000000002 5000 00000001 020000000001 5001 50 00 1234 5678 0000 0000 0003 41"};

std::optional<Drop> fault_in(Bytes packet) {
  const auto parsed = netware::parse_ipx({.source = kPeerMac, .payload = packet}, {});
  return parsed ? std::nullopt : std::optional(parsed.error());
}

TEST(IpxChecksum, MatchesKnownPacketsWhateverTheirHopCount) {
  for (const char* digits : kChecksummed) {
    Buffer packet = from_hex(digits);
    EXPECT_EQ(netware::checksum(packet), load16(packet.data()));
    packet[4] = 9;
    EXPECT_EQ(fault_in(packet), std::nullopt);
  }
}

TEST(IpxChecksum, CatchesAFlippedBitAnywhereButInTheHopCount) {
  for (const char* digits : kChecksummed) {
    for (std::size_t bit = 0; bit < 8 * from_hex(digits).size(); ++bit) {
      Buffer packet = from_hex(digits);
      packet[bit / 8] ^= 1 << bit % 8;
      EXPECT_TRUE(bit / 8 == 4 || fault_in(packet)) << "bit " << bit;
    }
  }
}

TEST(IpxChecksum, IsSentOnRequestInEveryFramingButRaw) {
  for (const Framing framing : kFramings) {
    SpxHost host(station_at(kOurMac, 1));
    host.next_id = 0x1234;
    host.default_route = Route{.next_hop = kPeerMac, .framing = framing};
    host.connect({kPeerMac.value, 1, 0x5000}, with(Option::checksum, {.local_socket = 0x5001, .receive_window = 4}));
    EXPECT_EQ(IpxFrame::read(host.sent.at(0).bytes).checksum, framing == Framing::raw_802_3 ? 0xffff : 0x8992);
  }
}

TEST(Ipx, APacketCutShortAnywhereIsDropped) {
  const Buffer packet = from_hex(kChecksummed[1]);
  for (std::size_t size = 0; size < packet.size(); ++size) {
    EXPECT_EQ(fault_in(copy_of(Bytes(packet).first(size))), Drop::truncated);
  }
}

TEST(Ipx, EachBadFrameHasItsOwnCounter) {
  const std::vector<std::pair<IpxFrame, Drop>> cases{
      {{.payload = Buffer(11)}, Drop::truncated},
      {{.checksum = 0x1234}, Drop::bad_checksum},
      {{.hops = 17}, Drop::malformed},
      {{.type = 4, .payload = Buffer(1471)}, Drop::malformed},
      {{.from = {0, kOurNetwork, 1}}, Drop::bad_source},
      {{.from = {kBroadcastMac.value, kOurNetwork, 1}}, Drop::bad_source},
      {{.from_mac = kBroadcastMac}, Drop::bad_source},
      {{.to = {kPeerMac.value, kOurNetwork, 1}}, Drop::other_node},
      {{.to = {kOurMac.value, kFarNetwork, 1}}, Drop::other_node},
      {{.type = 4}, Drop::no_listener},
  };
  for (const auto& [frame, reason] : cases) {
    auto [us, peer] = strangers();
    us.host.receive(frame.bytes());
    EXPECT_EQ(us.dropped(reason), 1) << to_hex(frame.bytes());
  }
}

TEST(Ipx, RipAndSapGoToTheNodeWhateverTheirType) {
  auto [us, peer] = strangers();
  us.host.us.up = false;
  for (const std::uint8_t type : {0, 4, 5, 17}) {
    for (const std::uint16_t socket : {0x452, 0x453, 0x454}) {
      us.host.receive(IpxFrame{.type = type, .to = {kBroadcastMac.value, 0, socket}}.bytes());
    }
  }
  EXPECT_EQ(us.host.node_frames.size(), 8);
  EXPECT_EQ(us.dropped(Drop::network_down), 4);
}

TEST(Ipx, EveryFrameInTheCapturesParses) {
  for (const char* name : {"lan-broadcasts.pcap", "ipx-rip-sap.pcap", "spx-session.pcap", "spx2-fallback.pcap"}) {
    CAPTURE_OR_SKIP(frames, name);
    if (!have_tshark()) GTEST_SKIP() << "tshark is not installed";
    const std::vector<Decoded> decoded = tshark(frames, {"ipx.len"});
    for (std::size_t i = 0; i < frames.size(); ++i) {
      const auto link = parse_link(frames[i].bytes);
      const auto packet = link && link->type == EtherType::ipx ? netware::parse_ipx(*link, {}) : Drop::other_protocol;
      EXPECT_EQ(packet ? std::to_string(packet->length) : "", decoded[i]["ipx.len"]) << name << ", frame " << i + 1;
    }
  }
}

TEST(IpxDatagram, ArrivesWithoutPaddingAndShowsTheWayBack) {
  auto [us, peer] = strangers();
  const Port& port = us.host.open_port(0x869c);
  us.host.receive(IpxFrame{.to_mac = kBroadcastMac,
                           .framing = Framing::llc_802_2,
                           .type = 17,
                           .to = {kBroadcastMac.value, 0, 0x869c},
                           .from = {kPeerMac.value, 0, 0x4000},
                           .payload = from_text("hi")}
                      .bytes());
  ASSERT_EQ(port.messages.size(), 1);
  EXPECT_EQ(port.messages[0].text(), "hi");
  EXPECT_EQ(port.messages[0].from, (Address{kPeerMac.value, kOurNetwork, 0x4000, Protocol::ipx}));
  EXPECT_EQ(port.messages[0].type, 17);
  EXPECT_TRUE(port.messages[0].broadcast);
  EXPECT_EQ(us.host.learned.at(kPeerSocket.node_address()).framing, Framing::llc_802_2);
}

TEST(IpxDatagram, LeavesAsAPacketExchangePacketIfItFitsTheFraming) {
  DatagramHost host(station_at(kOurMac));
  host.default_route = Route{.next_hop = kPeerMac, .framing = Framing::snap};
  EXPECT_EQ(host.send_to(kPeerSocket, Buffer(1463), {.from_socket = 0x5001}).status, Status::too_big);
  EXPECT_EQ(host.send_to(kPeerSocket, Buffer(1462, 7), {.from_socket = 0x5001}).status, Status::ok);
  const IpxFrame expected{kPeerMac, kOurMac, Framing::snap, 0xffff, 0, 4, kPeerSocket, kOurSocket, Buffer(1462, 7)};
  ASSERT_EQ(host.sent.size(), 1);
  EXPECT_EQ(host.sent[0].bytes, expected.bytes());
}

std::vector<Buffer> whole_session(Framing framing) {
  SpxHost caller(station_at(kOurMac));
  SpxHost listener(station_at(kPeerMac));
  caller.default_route = Route{.next_hop = kPeerMac, .framing = framing};
  listener.listen(kPeerSocket.socket);
  std::vector<Buffer> frames;
  const auto exchange = [&] { std::ranges::move(exchange_frames(caller, listener), std::back_inserter(frames)); };

  Session& session = caller.connect(kPeerSocket, with(Option::checksum, {.packet_size = 1500}));
  exchange();
  listener.accept(*listener.request());
  exchange();
  caller.send(session, std::string(2001, 'x'), {.end_of_message = true});
  exchange();
  caller.advance(6s);
  caller.close(session);
  exchange();
  EXPECT_EQ(listener.sessions.front().text().size(), 2001);
  return frames;
}

TEST(Ipx, TsharkDecodesAllThatWeSend) {
  if (!have_tshark()) GTEST_SKIP() << "tshark is not installed";
  FakeNodeHost control;
  control.start(netware::make_node({}, control, kOurMac, kMaxLinkPayload));
  control.node().advertise(RequestId{1}, {"PAYROLL", "004b"}, 0x8060);
  control.node().lookup(RequestId{2}, {"*", "ffff"});
  control.receive(IpxFrame{.to = {kBroadcastMac.value, 0, 0x452}, .payload = from_hex("0003 004b")}.bytes());
  control.node().cancel(RequestId{1});

  std::vector<Buffer> frames;
  frames.reserve(control.sent.size());
  for (const TimedFrame& frame : control.sent) frames.push_back(frame.bytes);
  for (const Framing framing : kFramings) std::ranges::move(whole_session(framing), std::back_inserter(frames));
  std::map<std::string, int> kinds;
  for (const Decoded& frame : tshark(frames, {"_ws.col.Protocol", "ipxsap.server.name"})) {
    EXPECT_EQ(frame.complaints, "") << frame.protocols;
    ++kinds[frame["_ws.col.Protocol"] + frame["ipxsap.server.name"]];
  }
  EXPECT_THAT(kinds, testing::ElementsAre(testing::Pair("IPX RIP", 4), testing::Pair("IPX SAP", 4),
                                          testing::Pair("IPX SAPPAYROLL", 9), testing::Pair("SPX", 44)));
}

TEST(IpxHabits, EveryFrameHasAnEvenLength) {
  for (const Framing framing : kFramings) {
    for (const std::size_t size : {100, 101}) {
      Buffer frame(kMaxFrame, 0xa5);
      frame.resize(netware::write_frame(frame.data(), {}, {.framing = framing}, {}, Buffer(size), false));
      EXPECT_EQ(frame.size() % 2, 0);
      EXPECT_EQ(frame.back(), 0);
      EXPECT_EQ(load16(&frame[12]), framing == Framing::ethernet_ii ? 0x8137 : frame.size() - 14);
      EXPECT_EQ(load16(&frame[link_header_size(framing) + 2]), 30 + size);
    }
  }
}

TEST(IpxHabits, ASourceMayHaveTheGroupBitAndAChecksumMayGoUnverified) {
  const Buffer frame = IpxFrame{.from_mac = {0x7f00'0001'c001}, .checksum = 0x1234}.bytes();
  EXPECT_EQ(netware::parse_ipx(*parse_link(frame), {}).error(), Drop::bad_checksum);
  EXPECT_TRUE(netware::parse_ipx(*parse_link(frame), {.verifies_checksums = false}));
}

}  // namespace
}  // namespace triplane::test
