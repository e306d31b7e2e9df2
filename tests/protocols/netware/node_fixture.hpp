// A NetWare node in virtual time, for the tests of RIP and SAP.
#pragma once

#include <gmock/gmock.h>

#include "protocols/netware/node.hpp"
#include "tests/protocols/netware/wire.hpp"
#include "tests/support/fake_node_host.hpp"

namespace triplane::test {

class NetwareNodeTest : public testing::Test, public FakeNodeHost {
 protected:
  void boot(const netware::Config& config = {}) { start(netware::make_node(config, *this, kOurMac, kMaxLinkPayload)); }

  // With nothing left to find out, and nothing more to send.
  void boot_configured() {
    boot({.network = kOurNetwork, .framing = Framing::ethernet_ii});
    advance(5s);
    sent.clear();
  }

  void hear(const IpxFrame& frame) { receive(frame.bytes()); }

  std::vector<IpxFrame> take_frames() {
    std::vector<IpxFrame> frames;
    for (const TimedFrame& frame : take_sent()) frames.push_back(IpxFrame::read(frame.bytes));
    return frames;
  }

  // Hands the node a capture's frames for one socket.
  void replay(const std::vector<TimedFrame>& frames, std::uint16_t socket) {
    for (const TimedFrame& frame : frames) {
      const auto link = parse_link(frame.bytes);
      if (link && link->type == EtherType::ipx && load16(&link->payload[16]) == socket) receive(frame.bytes);
    }
  }
};

}  // namespace triplane::test
