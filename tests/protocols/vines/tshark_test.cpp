#include "tests/support/tshark.hpp"

#include <cstdlib>

#include "protocols/vines/node.hpp"
#include "tests/protocols/vines/peer.hpp"
#include "tests/support/fake_node_host.hpp"

namespace triplane::test {
namespace {

template <class E>
class Decoding : public Conversation<E> {
 protected:
  void SetUp() override {
    if (!have_tshark() || script_ == nullptr) GTEST_SKIP() << "needs tshark, and TRIPLANE_DISSECTOR to name its script";
  }

  // For each frame, the fields that it has, with their numbers in decimal.
  std::vector<std::string> decode(const std::vector<TimedFrame>& frames, const std::string& prefix,
                                  std::vector<std::string> fields) {
    for (std::string& field : fields) field.insert(0, prefix);
    std::vector<std::string> lines;
    for (const Decoded& frame : tshark(frames, fields, script_)) {
      EXPECT_EQ(frame.complaints, "");
      std::string& line = lines.emplace_back();
      for (const std::string& field : fields) {
        if (frame[field].empty()) continue;
        line += (line.empty() ? "" : " ") + std::to_string(std::stoul(frame[field], nullptr, 0));
      }
    }
    return lines;
  }

 private:
  const char* script_ = std::getenv("TRIPLANE_DISSECTOR");
};

using Lines = std::vector<std::string>;
using IpcDecoding = Decoding<ipc::Ipc>;
using SppDecoding = Decoding<spp::Spp>;

TEST_F(IpcDecoding, EveryPacketType) {
  us.send_to(kTheirPort, "hello", {.from_socket = 0xfa});
  peer_sends({kData, kWhole, 1, 1, 1, "a"});
  peer_sends({kData, kWhole, 3, 1, 1, "a"});
  peer_sends({kError, 0, 2, 1, 157});
  us.abort(us.sessions[0]);
  FakeHost<datagram::Sender<vines::Layer>, vines::Layer> sender(kUs);
  sender.default_route = us.default_route;
  sender.send_to(kTheirPort, "a long enough datagram", {.from_socket = 0xfa});
  us.sent.push_back(sender.sent.at(0));
  EXPECT_EQ(decode(us.sent, "vines_ipc.",
                   {"src_port", "dest_port", "packet_type", "local_connection_id", "remote_connection_id",
                    "sequence_number", "ack_number", "length", "error"}),
            (Lines{"250 251 1 3 0 1 0 5", "250 251 2 3 5 2 1 157", "250 251 4 3 5 2 1 0", "250 251 5 3 5 2 2 0",
                   "250 251 3 3 5 2 2 0", "250 251 0"}));
}

TEST_F(SppDecoding, EveryPacketType) {
  Session& session = us.connect(kTheirPort, {.local_socket = 0xfa});
  peer_sends({kData, kAtOnce, 1, 1, 5, "a"});
  peer_sends({kData, 0, 3, 1, 5, "a"});
  us.send(session, "hello", {.end_of_message = true});
  us.abort(session);
  EXPECT_EQ(decode(us.sent, "vines_spp.",
                   {"src_port", "dest_port", "packet_type", "control", "local_id", "remote_id", "seq_num", "ack_num",
                    "window"}),
            (Lines{"250 251 1 128 3 0 1 0 4", "250 251 5 128 3 5 1 1 5", "250 251 4 0 3 5 1 1 5",
                   "250 251 1 224 3 5 2 1 5", "250 251 3 16 3 5 2 1 5"}));
}

TEST_F(IpcDecoding, Housekeeping) {
  FakeNodeHost client;
  FakeNodeHost server;
  client.start(vines::make_node({}, client, kThem.mac, 1500));
  server.start(vines::make_node({.arp_server = true}, server, kUs.mac, 1500));
  server.sent.clear();
  std::vector<TimedFrame> frames;
  for (const Buffer& frame : exchange_frames(client, server)) frames.push_back({kStart, frame});
  EXPECT_EQ(decode(frames, "vines_", {"ip.protocol", "arp.packet_type", "rtp.operation_type", "rtp.node_type"}),
            (Lines{"4 0", "4 1", "4 2", "4 3", "5 2 1", "5 1 1", "5 4 2"}));
}

// We send neither, so this shows that the frames which test them are what Wireshark takes them for.
TEST_F(IpcDecoding, IcpAndRedirects) {
  us.send_to(kTheirPort, "a long enough message");
  const std::string quote = to_hex(Bytes(us.sent.at(0).bytes).subspan(14, 40));
  const std::string redirect = "06020101 0000 06 00 000000778001 0003 01010100 0000000d0001 0002 02010100 020000000009";
  EXPECT_EQ(
      decode({{kStart, ip_frame(6, "0000 009b" + quote)},
              {kStart, ip_frame(6, "0001 0003" + quote)},
              {kStart, ip_frame(5, redirect)}},
             "vines_",
             {"icp.exception_code", "icp.metric", "rtp.metric_to_destination", "rtp.metric_to_preferred_gateway"}),
      (Lines{"155", "3", "3 2"}));
}

}  // namespace
}  // namespace triplane::test
