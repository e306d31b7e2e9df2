// DDP and the packets above it, against real captures and tshark.
#include "protocols/appletalk/aarp.hpp"
#include "protocols/appletalk/mac_roman.hpp"
#include "protocols/appletalk/nbp.hpp"
#include "protocols/appletalk/network.hpp"
#include "protocols/appletalk/zip.hpp"
#include "tests/protocols/appletalk/node_bench.hpp"
#include "tests/support/fake_host.hpp"
#include "tests/support/pcap.hpp"
#include "tests/support/tshark.hpp"

namespace triplane::test {
namespace {

using DatagramHost = FakeHost<datagram::Sender<appletalk::Layer>, appletalk::Layer>;

class AppleTalkWire : public NodeBench {
 protected:
  DatagramHost worker{{.up = true, .mac = kOurMac, .address = kOurNode}};
  const Ddp usual{.to = {100, 18, 130}, .from = {100, 10, 200}, .type = 99, .data = "hello"};
};

TEST_F(AppleTalkWire, KnowsTheChecksumsAndGroupsOfRealZones) {
  EXPECT_EQ(appletalk::checksum(from_text("SURGERY")), 0x5192);
  EXPECT_EQ(appletalk::checksum(Buffer(5)), 0xffff);
  EXPECT_EQ(appletalk::zone_group("Surgery"), Mac{0x0900'0700'0088});
  EXPECT_EQ(appletalk::zone_group("Plexus Main"), Mac{0x0900'0700'007c});
}

TEST_F(AppleTalkWire, ConvertsEveryMacRomanByteBothWays) {
  std::string all;
  for (int byte = 0; byte < 256; ++byte) all += static_cast<char>(byte);
  EXPECT_EQ(appletalk::to_mac_roman(appletalk::to_utf8(all)), all);
  EXPECT_EQ(appletalk::to_utf8(appletalk::upper_case(appletalk::to_mac_roman("zàäãåçéñöõüæøœè").value_or(""))),
            "ZÀÄÃÅÇÉÑÖÕÜÆØŒè");
}

TEST_F(AppleTalkWire, ParsesEveryCapturedFrameAndVerifiesItsChecksum) {
  std::map<std::string, int> seen;
  for (const char* name : {"lan-broadcasts.pcap", "appletalk-startup.pcap", "adsp-session.pcap"}) {
    CAPTURE_OR_SKIP(recording, name);
    for (const TimedFrame& frame : recording) {
      const auto link = parse_link(frame.bytes);
      if (!link || link->network() != Network::appletalk) continue;
      SCOPED_TRACE(to_hex(frame.bytes));
      const auto note = [&](const char* kind, bool good) {
        EXPECT_TRUE(good) << kind;
        ++seen[kind];
      };
      if (link->type == EtherType::aarp) {
        note("aarp", appletalk::parse_aarp(link->payload).has_value());
        continue;
      }
      const auto ddp = appletalk::parse_ddp(*link, {});
      ASSERT_TRUE(ddp);
      using appletalk::DdpType;
      if (ddp->type == DdpType::adsp) note("adsp", adsp::parse(*ddp).has_value());
      if (ddp->type == DdpType::rtmp_data) note("rtmp", appletalk::parse_rtmp_data(ddp->data).has_value());
      if (ddp->type == DdpType::nbp) {
        const auto nbp = appletalk::parse_nbp(ddp->data);
        note("nbp", nbp && encode(*nbp) == copy_of(ddp->data));
      }
      if (Ddp::of(frame.bytes).checksum != 0) {
        Buffer damaged = frame.bytes;
        damaged.at(35) ^= 1;
        note("checksum", appletalk::parse_ddp(*parse_link(damaged), {}) == Drop::bad_checksum);
      }
    }
  }
  EXPECT_EQ(seen.size(), 5);
  EXPECT_EQ(seen["adsp"], 128);
}

TEST_F(AppleTalkWire, DeliversDatagramsToPorts) {
  const Port& port = worker.open_port(130);
  worker.receive(usual.frame());
  worker.receive(Ddp{{0, 255, 130}, {0, 11, 200}, 5, "", kEveryNode}.frame());
  ASSERT_EQ(port.messages.size(), 2);
  EXPECT_EQ(port.messages[0].text(), "hello");
  EXPECT_EQ(port.messages[0].type, 99);
  EXPECT_FALSE(port.messages[0].broadcast);
  EXPECT_EQ(port.messages[1].from, (Address{11, 100, 200, Protocol::ddp}));
  EXPECT_TRUE(port.messages[1].broadcast);
}

TEST_F(AppleTalkWire, SendsDatagramsAndBroadcastsToTheWholeCable) {
  worker.default_route = Route{.next_hop = kPeerMac, .framing = Framing::snap};
  worker.send_to({10, 100, 200, Protocol::ddp}, "hello", {.from_socket = 130, .type = 99});
  EXPECT_EQ(padded(worker.sent.at(0).bytes), (Ddp{usual.from, usual.to, 99, "hello", kPeerMac, kOurMac}.frame()));
  worker.send_to({255, 0, 200, Protocol::ddp}, "all", {.from_socket = 130, .type = 99, .checksum = true});
  EXPECT_EQ(Ddp::of(worker.sent.at(1).bytes).to, Endpoint(0, 255, 200));
  EXPECT_NE(Ddp::of(worker.sent.at(1).bytes).checksum, 0);
}

TEST_F(AppleTalkWire, CountsEachDatagramThatItCannotTake) {
  const Port& port = worker.open_port(130);
  const auto expect_drop = [&](Drop reason, const Buffer& frame) {
    const std::uint64_t before = worker.counters[reason];
    worker.receive(frame);
    EXPECT_EQ(worker.counters[reason], before + 1) << to_hex(frame);
  };
  expect_drop(Drop::bad_source, Ddp{usual.to, {0, 0, 200}, 99}.frame());
  expect_drop(Drop::bad_source, Ddp{usual.to, {100, 255, 200}, 99}.frame());
  expect_drop(Drop::malformed, Ddp{{100, 18, 255}, usual.from, 99}.frame());
  expect_drop(Drop::malformed, Ddp{usual.to, usual.from, 99, std::string(587, 'x')}.frame());
  expect_drop(Drop::other_node, Ddp{{100, 19, 130}, usual.from, 99}.frame());
  expect_drop(Drop::other_node, Ddp{{101, 255, 130}, usual.from, 99}.frame());
  expect_drop(Drop::bad_checksum, Ddp{.to = usual.to, .from = usual.from, .checksum = 1}.frame());
  Buffer cut = Ddp{usual.to, usual.from, 99, std::string(100, 'x')}.frame();
  cut.pop_back();
  expect_drop(Drop::truncated, cut);
  worker.us.up = false;
  expect_drop(Drop::network_down, usual.frame());
  worker.receive(Ddp{{0, 255, 6}, usual.from, 6}.frame());
  EXPECT_EQ(worker.node_frames.size(), 1);
  EXPECT_TRUE(port.messages.empty());
}

TEST_F(AppleTalkWire, TsharkDecodesAllThatTheNodeSays) {
  if (!have_tshark()) GTEST_SKIP() << "tshark is not installed";
  start_routed({.address = kOurNode, .checksum = true});
  advertise({"Front Desk", "Chat", ""});
  host.advance(2s);
  echo(kNeighbour, 32);
  host.advance();
  host.receive(aarp(Aarp::request, kPeerMac, kNeighbour, kOurNode));
  neighbour_sends(2, "\x21\x07" + nbp_tuple({100, 10, 200}, {"=", "=", "*"}));
  neighbour_sends(4, "\1ping");
  host.advance(1min);
  lookup({"=", "Printer", "*"});

  std::set<std::string> kinds;
  for (const Decoded& row : tshark(frames(), {"aarp.opcode", "ddp.type", "zip.function", "nbp.op", "nbp.type"})) {
    EXPECT_EQ(row.complaints, "") << row.protocols;
    std::string kind;
    for (const auto& [field, value] : row.fields) {
      if (!value.empty()) kind.append(field).append("=").append(value).append(" ");
    }
    kinds.insert(kind);
  }
  EXPECT_EQ(kinds,
            (std::set<std::string>{"aarp.opcode=1 ", "aarp.opcode=2 ", "aarp.opcode=3 ", "ddp.type=4 ",
                                   "ddp.type=6 zip.function=5 ", "ddp.type=2 nbp.op=1 nbp.type=Chat ",
                                   "ddp.type=2 nbp.op=2 nbp.type=Printer ", "ddp.type=2 nbp.op=3 nbp.type=Chat "}));
}

}  // namespace
}  // namespace triplane::test
