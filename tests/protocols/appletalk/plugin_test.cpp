// The Wireshark plug-in, through tshark.
#include "tests/protocols/appletalk/conversation.hpp"
#include "tests/support/pcap.hpp"
#include "tests/support/tshark.hpp"

namespace triplane::test {
namespace {

class WiresharkPlugin : public AdspConversation {
 protected:
  void SetUp() override {
    if (!have_tshark()) GTEST_SKIP() << "tshark is not installed";
  }

  template <class Frames>
  static std::vector<Decoded> decode(const Frames& frames, const std::vector<std::string>& fields) {
    return tshark(frames, fields, TRIPLANE_WIRESHARK_PLUGIN);
  }
};

TEST_F(WiresharkPlugin, SummarisesOurTraffic) {
  us.connect(Options{.receive_window = 2}.set(Option::checksum));
  peer.sends(request_and_ack(kOurId, {.next = 0xffff'fffe}));
  us.send("hello", {.end_of_message = true});
  us.send("hi", {.code = 0x11, .attention = true});
  peer.sends(attention({.next = 1}, 1));
  peer.sends(bytes(5, 9));
  us.reset();
  peer.sends(request_and_ack(kOurId, {.id = 7}));
  us.abort();

  std::vector<std::string> summaries;
  const std::vector<Decoded> rows = decode(us.host().sent, {"_ws.col.Info", "adsp.data", "adsp.next_seq"});
  for (const Decoded& row : rows) {
    EXPECT_EQ(row.complaints, "");
    summaries.push_back(row["_ws.col.Info"]);
  }
  summaries.resize(9);
  EXPECT_EQ(
      summaries,
      (std::vector<std::string>{
          "Open Connection Request ConnID=0x1001 Seq=0 Ack=0 Win=1144 DestConnID=0x0000",
          "Open Connection Acknowledgment ConnID=0x1001 Seq=4294967294 Ack=0 Win=1144 DestConnID=0x4568",
          "Data ConnID=0x1001 Seq=4294967294 Ack=0 Win=1144 Len=5 [EOM] [Ack Request]",
          "Attention ConnID=0x1001 Seq=0 Ack=0 Win=0 Code=0x0011 Len=2",
          "Attention Acknowledgment ConnID=0x1001 Seq=1 Ack=1 Win=0",
          "Retransmit Advice ConnID=0x1001 Seq=4 Ack=0 Win=1144", "Forward Reset ConnID=0x1001 Seq=4 Ack=0 Win=1144",
          "Open Connection Denial ConnID=0x0000 Seq=0 Ack=0 Win=0 DestConnID=0x0007",
          "Close Connection Advice ConnID=0x1001 Seq=5 Ack=0 Win=1144"}));
  EXPECT_EQ(rows.at(2)["adsp.data"], to_hex(from_text("hello")));
  EXPECT_EQ(rows.at(2)["adsp.next_seq"], "4");
}

TEST_F(WiresharkPlugin, ReadsApplesTraffic) {
  CAPTURE_OR_SKIP(frames, "adsp-session.pcap");
  const std::vector<Decoded> rows =
      decode(frames, {"adsp.seq", "adsp.attention.seq", "adsp.window", "adsp.descriptor"});
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const Line line = Line::of(frames[i].bytes);
    EXPECT_EQ(rows[i].complaints, "");
    EXPECT_EQ(std::stoi(rows[i]["adsp.descriptor"], nullptr, 16), line.descriptor);
    EXPECT_EQ(std::stoul(rows[i]["adsp.seq"] + rows[i]["adsp.attention.seq"]), line.numbers.first);
    EXPECT_EQ(std::stoi(rows[i]["adsp.window"]), line.numbers.window);
  }
}

TEST_F(WiresharkPlugin, MarksTheDescriptorsThatTheEngineDrops) {
  std::vector<Buffer> frames;
  frames.reserve(256);
  for (int descriptor = 0; descriptor < 256; ++descriptor) {
    frames.push_back(peer.datagram({static_cast<std::uint8_t>(descriptor)}).frame());
  }
  const std::vector<Decoded> rows = decode(frames, {});
  for (std::size_t descriptor = 0; descriptor < frames.size(); ++descriptor) {
    us.host().counters = {};
    us.receive(frames[descriptor]);
    const std::string& complaints = rows[descriptor].complaints;
    EXPECT_EQ(complaints.find("Invalid descriptor") != std::string::npos, us.drops(Drop::adsp_bad_descriptor) == 1)
        << descriptor;
    EXPECT_EQ(complaints.find("Lua"), std::string::npos) << complaints;
  }
  EXPECT_NE(rows[0x81].complaints.find("cut short"), std::string::npos);
}

TEST_F(WiresharkPlugin, DispatchesVinesByItsProtocolByte) {
  std::vector<Buffer> frames;
  for (const std::string control : {"0f", "01", "02"}) {
    frames.push_back(padded(from_hex("020000000014 02000000000a 0bad ffff 0022" + control +
                                     "02 0020abcd0001 0020abce0001 0200 00fa 05 00 0001 0002 0003 0004 0008")));
  }
  for (const Decoded& row : decode(frames, {})) {
    EXPECT_NE(row.protocols.find(":vines_spp"), std::string::npos) << row.protocols;
  }
}

}  // namespace
}  // namespace triplane::test
