// Two daemons with no addresses configured find each other, and tshark finds no fault in anything that they send.
#include <algorithm>

#include "tests/end_to_end/two_nodes.hpp"

namespace triplane::test {
namespace {

// tshark does not list what IPX carries among a frame's protocols, so these show that it was decoded.
const Words kIpxFields{"ipxrip.packet_type", "ipxsap.packet_type", "spx.seq"};

void echo_through(RunningDaemon& from, RunningDaemon& to, const std::string& service) {
  const Scratch scratch;
  const std::string data = noise(20'000);
  const auto echo = to.serve({"listen", service, "--echo"});
  const std::string address = service.ends_with(":0") ? listening_address(*echo) : service;
  Process caller{from.command({"connect", address, "--checksum"}), {.input = scratch.write("input", data)}};
  EXPECT_TRUE(exits_with(0, caller));
  EXPECT_TRUE(same_bytes(caller.output(), data)) << service;
  EXPECT_EQ(echo->stop(), 0);
}

TEST_F(BareCable, TsharkDecodesEveryFrameOfUnconfiguredNodes) {
  if (!have_tshark()) GTEST_SKIP() << "tshark is not installed";
  Wiretap tap;
  RunningDaemon left{kLeft, {.fixed_addresses = false}};
  RunningDaemon right{kRight, {.fixed_addresses = false}};
  for (const char* service : {"spx:PAYROLL@004b", "adsp:Front Desk:Chat@*", "spp:0", "ipc:0", "ipx:0", "ddp:0"}) {
    echo_through(left, right, service);
  }
  const auto named = right.serve({"listen", "adsp:Target:Ping"});
  run(left.command({"ping", "adsp:Target:Ping", "-c", "1"}));
  EXPECT_EQ(left.process().stop(), 0);
  EXPECT_EQ(right.process().stop(), 0);

  const std::vector<TimedFrame> frames = tap.frames();
  EXPECT_TRUE(std::ranges::all_of(frames, [](const TimedFrame& frame) { return frame.bytes.size() >= 60; }));
  const std::vector<Decoded> decoded = decode_cleanly(frames, kIpxFields);
  for (const std::string& field : kIpxFields) {
    EXPECT_TRUE(std::ranges::any_of(decoded, [&](const Decoded& frame) { return !frame.fields.at(field).empty(); }))
        << field;
  }
  for (const std::string layer : {"aarp", "ddp", "nbp", "zip", "vines_rtp", "vines_spp", "vines_ipc"}) {
    const auto has_layer = [&](const Decoded& frame) { return frame.protocols.find(":" + layer) != std::string::npos; };
    EXPECT_TRUE(std::ranges::any_of(decoded, has_layer)) << layer;
  }
}

}  // namespace
}  // namespace triplane::test
