// Novell's ping, from either end.
#include "tests/protocols/netware/node_fixture.hpp"

namespace triplane::test {
namespace {

class NovellPing : public NetwareNodeTest {
 protected:
  static constexpr Address kOurPingSocket{kOurMac.value, kOurNetwork, 0x9086};
};

TEST_F(NovellPing, AQueryIsAnsweredWithItsOwnIdAndData) {
  boot_configured();
  hear({.framing = Framing::llc_802_2,
        .type = 4,
        .to = kOurPingSocket,
        .payload = from_hex("50696e67 01 00 1234 00 00 abcd")});
  const std::vector<IpxFrame> replies = take_frames();
  ASSERT_EQ(replies.size(), 1);
  EXPECT_EQ(replies[0].payload, from_hex("50696e67 01 01 1234 01 00 abcd"));
  EXPECT_EQ(replies[0].to.socket, kPeerSocket.socket);
  EXPECT_EQ(replies[0].framing, Framing::llc_802_2);
}

TEST_F(NovellPing, OnlyTheReplyWithOurIdEndsOurQuery) {
  boot_configured();
  node().echo(RequestId{1}, kPeerSocket.node_address(), 12);
  const IpxFrame query = take_frames().at(0);
  EXPECT_EQ(query.to.socket, 0x9086);
  EXPECT_EQ(query.payload, from_hex("50696e67 01 00 0001 00 00 0000"));
  hear({.type = 4, .to = query.from, .payload = from_hex("50696e67 01 01 0002 01 00 0000")});
  EXPECT_TRUE(results.empty());
  hear({.type = 4, .to = query.from, .payload = from_hex("50696e67 01 01 0001 01 00 0000")});
  EXPECT_EQ(results.at(RequestId{1}), Status::ok);
}

TEST_F(NovellPing, ANetworkThatNoRouterKnowsIsUnreachable) {
  boot_configured();
  node().echo(RequestId{1}, {kFarNetwork, 1}, 12);
  advance(3s);
  EXPECT_EQ(results.at(RequestId{1}), Status::unreachable);
}

}  // namespace
}  // namespace triplane::test
