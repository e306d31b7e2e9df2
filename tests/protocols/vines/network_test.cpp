#include "tests/protocols/vines/peer.hpp"

namespace triplane::test {
namespace {

using VinesNetwork = Conversation<ipc::Ipc>;

TEST_F(VinesNetwork, DatagramsReachTheirPortUnicastAndBroadcast) {
  const Port& port = us.open_port(0xfa);
  us.receive(ip_frame(1, "00fb 00fa 0099 6869"));
  us.receive(ip_frame(1, "00fb 00fa 0000", 0x40, "ffffffffffff 0000000b8001"));
  us.us.address.node = 0x8002;
  us.receive(ip_frame(1, "00fb 00fa 0000", 0x40, "ffffffffffff 0000000b8001"));  // For servers only.
  ASSERT_EQ(port.messages.size(), 2U);
  EXPECT_EQ(port.messages[0].text(), "hi");
  EXPECT_EQ(port.messages[0].from, (Address{0x8001, 0xb, 0xfb, Protocol::ipc_datagram}));
  EXPECT_TRUE(port.messages[1].broadcast);
}

TEST_F(VinesNetwork, WritesDatagrams) {
  FakeHost<datagram::Sender<vines::Layer>, vines::Layer> sender(kUs);
  sender.default_route = us.default_route;
  sender.send_to(kTheirPort, "abc", {.from_socket = 0xfa, .checksum = true});
  sender.send_to({0xffff, 0, 0xfb}, "");
  // 001b + 4f01 + 000b + 8001 + 000a + 0001 + 00fa + 00fb + 6162 + 6300 = 1958a, and the carry goes round.
  EXPECT_EQ(sender.sent.at(0).bytes, padded(from_hex("020000000002 020000000001 0bad 958b 001b 4f01 0000000b8001"
                                                     "0000000a0001 00fa 00fb 0000 616263")));
  EXPECT_EQ(to_hex(Bytes(sender.sent.at(1).bytes).subspan(20, 6)), "ffffffffffff");
  sender.us.mtu = 1000;
  EXPECT_EQ(sender.send_to(kTheirPort, std::string(977, 'x')).status, Status::too_big);
}

TEST_F(VinesNetwork, AChecksumMayCoverAllSomeOrNoneOfTheControlByte) {
  const Port& port = us.open_port(0xfa);
  for (const std::uint16_t sum : {0xd125, 0xc225, 0x8225, 0xd126}) {
    Buffer frame = ip_frame(1, "00fb 00fa 0000", 0x4f);
    store16(&frame[14], sum);
    us.receive(frame);
  }
  EXPECT_EQ(port.messages.size(), 3U);
  EXPECT_EQ(us.counters[Drop::bad_checksum], 1U);
}

TEST_F(VinesNetwork, EachBadPacketIsACountedDrop) {
  const std::string opener = "00fb 00fa 0160 0005 0000 0001 0000 0000";
  const std::vector<std::pair<Buffer, Drop>> cases{
      {ip_frame(1, "00fb 00fa 0160 0005"), Drop::truncated},
      {ip_frame(6, "0000 009b"), Drop::truncated},
      {ip_frame(9, opener), Drop::vines_bad_type},
      {ip_frame(2, "00fb 00fa 0200 0005 0003 0001 0000 0000"), Drop::vines_bad_type},
      {ip_frame(1, "00fb 00fa 0160 0000 0000 0001 0000 0000"), Drop::bad_source},
      {ip_frame(1, opener, 0, "0000000a0001 ffffffffffff"), Drop::bad_source},
      {ip_frame(1, opener, 0, "ffffffffffff 0000000b8001"), Drop::other_node},
      {ip_frame(1, opener + std::string(2 * 1451UL, '0')), Drop::malformed},
  };
  for (const auto& [frame, reason] : cases) {
    us.counters = {};
    us.receive(frame);
    EXPECT_EQ(us.counters[reason], 1U) << to_hex(frame);
  }
  EXPECT_TRUE(us.sessions.empty());
}

TEST_F(VinesNetwork, ASnapPeerIsAnsweredInSnap) {
  us.open_port(0xfa);
  us.receive(
      from_hex("020000000001 020000000002 002a aaaa030000000bad ffff 0022 0001 0000000a0001 0000000b8001"
               "00fb 00fa 01e0 0005 0000 0001 0000 0000 00000000"));
  EXPECT_EQ(us.sent.at(0).bytes, from_hex("020000000002 020000000001 002a aaaa030000000bad ffff 0022 5f01 0000000b8001"
                                          "0000000a0001 00fa 00fb 0500 0003 0005 0000 0001 0000 00000000"));
}

}  // namespace
}  // namespace triplane::test
