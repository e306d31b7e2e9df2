#include "protocols/common/ethernet.hpp"

#include <fmt/core.h>
#include <gtest/gtest.h>

#include <set>

#include "tests/support/pcap.hpp"
#include "tests/support/tshark.hpp"

namespace triplane::test {
namespace {

struct LinkCase {
  std::string_view header;  // What follows the MAC addresses, for a packet of 30 bytes.
  EtherType type;
  Framing framing;
  Network network;
};

constexpr std::array kLinkCases{
    LinkCase{"8137", EtherType::ipx, Framing::ethernet_ii, Network::netware},
    LinkCase{"001e", EtherType::ipx, Framing::raw_802_3, Network::netware},
    LinkCase{"0021 e0e003", EtherType::ipx, Framing::llc_802_2, Network::netware},
    LinkCase{"0026 aaaa03 000000 8137", EtherType::ipx, Framing::snap, Network::netware},
    LinkCase{"0026 aaaa03 080007 809b", EtherType::ddp, Framing::snap, Network::appletalk},
    LinkCase{"0026 aaaa03 000000 80f3", EtherType::aarp, Framing::snap, Network::appletalk},
    LinkCase{"0bad", EtherType::vines, Framing::ethernet_ii, Network::vines},
    LinkCase{"0026 aaaa03 000000 0bad", EtherType::vines, Framing::snap, Network::vines},
};

constexpr std::string_view kIpxPacket = "ffff 001e 00 00 00000001 020000000002 5000 00000001 020000000001 5001";

Buffer link_frame(std::string_view header, std::string_view tag = "") {
  return from_hex(fmt::format("020000000002 020000000001 {} {} {}", tag, header, kIpxPacket));
}

TEST(ParseLink, FindsThePacketInEveryFramingWithAndWithoutATag) {
  for (const LinkCase& example : kLinkCases) {
    // The second tag has a priority and no VLAN.
    for (const auto& [tag, vlan] : {std::pair{"", 0}, {"8100 e000", 0}, {"8100 b014", 20}, {"8100 0ffe", 4094}}) {
      SCOPED_TRACE(fmt::format("{} {}", tag, example.header));
      const Buffer frame = link_frame(example.header, tag);
      const auto link = parse_link(frame);
      ASSERT_TRUE(link);
      EXPECT_EQ(link->destination, Mac{0x0200'0000'0002});
      EXPECT_EQ(link->source, Mac{0x0200'0000'0001});
      EXPECT_EQ(link->type, example.type);
      EXPECT_EQ(link->framing, example.framing);
      EXPECT_EQ(link->network(), example.network);
      EXPECT_EQ(link->vlan, vlan);
      EXPECT_EQ(copy_of(link->payload), from_hex(kIpxPacket));
    }
  }
}

TEST(ParseLink, DropsOtherProtocols) {
  for (const char* header :
       {"0800", "05dd", "0021 424203", "0021 e0e000", "0026 aaaa03 000000 0800", "0026 aaaa03 000000 809b",
        "0026 aaaa03 080007 80f3", "0026 aaab03 000000 8137", "8100 0001 8100 0002 8137"}) {
    EXPECT_EQ(parse_link(link_frame(header)), Drop::other_protocol) << header;
  }
}

TEST(ParseLink, DropsAFrameThatEndsInsideItsHeader) {
  const Buffer whole = link_frame("0026 aaaa03 000000 8137", "8100 0014");
  const std::size_t header = whole.size() - 30;
  for (std::size_t size = 0; size < header; ++size) {
    EXPECT_EQ(parse_link(copy_of(Bytes(whole).first(size))), Drop::runt) << size;
  }
  const auto bare = parse_link(Bytes(whole).first(header));
  EXPECT_TRUE(bare && bare->payload.empty());
}

TEST(ParseLink, TakesEveryCapturedBroadcast) {
  CAPTURE_OR_SKIP(frames, "lan-broadcasts.pcap");
  std::set<Framing> ipx_framings;
  for (const TimedFrame& frame : frames) {
    const auto link = parse_link(frame.bytes);
    ASSERT_TRUE(link) << to_hex(frame.bytes);
    if (link->type == EtherType::ipx) ipx_framings.insert(link->framing);
  }
  EXPECT_EQ(ipx_framings.size(), kFramings.size());
}

Buffer written_frame(const LinkCase& example) {
  Buffer frame(kMaxFrame);
  const Buffer packet = from_hex(kIpxPacket);
  store_bytes(write_link_header(frame.data(), {0x0200'0000'0002}, {0x0200'0000'0001}, example.type, example.framing),
              packet);
  frame.resize(finish_link_header(frame.data(), example.framing, packet.size()));
  return frame;
}

TEST(WriteLinkHeader, WritesEveryFraming) {
  for (const LinkCase& example : kLinkCases) {
    EXPECT_EQ(to_hex(written_frame(example)), to_hex(link_frame(example.header)));
  }
}

TEST(WriteLinkHeader, TsharkFindsIpxInAllFourFramingsAndMarksAPacketThatIsCutShort) {
  if (!have_tshark()) GTEST_SKIP() << "tshark is not installed";
  std::vector<Buffer> frames;
  for (const LinkCase& example : std::span(kLinkCases).first(4)) frames.push_back(padded(written_frame(example)));
  frames.push_back(copy_of(Bytes(frames[0]).first(30)));

  const std::vector<Decoded> rows = tshark(frames, {"ipx.len", "ipx.src.socket"});
  for (const Decoded& row : std::span(rows).first(4)) {
    EXPECT_EQ(row["ipx.len"], "30") << row.protocols;
    EXPECT_EQ(row["ipx.src.socket"], "0x5001") << row.protocols;
    EXPECT_EQ(row.complaints, "") << row.protocols;
  }
  EXPECT_NE(rows.back().complaints, "");
}

TEST(MacAddress, IsAGroupByTheLowBitOfItsFirstByte) {
  EXPECT_TRUE(kBroadcastMac.is_group());
  EXPECT_TRUE(Mac{0x0900'07ff'ffff}.is_group());
  EXPECT_FALSE(Mac{0xfeff'ffff'ffff}.is_group());
}

TEST(ParseLink, NamesEtherTalkPhase1) {
  for (const char* type : {"809b", "80f3"}) EXPECT_EQ(parse_link(link_frame(type)), Drop::appletalk_phase_1);
}

}  // namespace
}  // namespace triplane::test
