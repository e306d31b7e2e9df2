// Our AppleTalk node on a fake host, and what a router and other nodes would say to it.
#pragma once

#include <gtest/gtest.h>

#include "protocols/appletalk/node.hpp"
#include "tests/protocols/appletalk/frames.hpp"
#include "tests/support/fake_node_host.hpp"

namespace triplane::test {

inline constexpr Mac kRouterMac{0x0200'0000'0001};
inline constexpr NodeAddress kOurNode{100, 18};
inline constexpr NodeAddress kNeighbour{100, 10};
inline constexpr NodeAddress kRouter{101, 103};

enum class Aarp : std::uint8_t { request = 1, response, probe };

[[nodiscard]] inline Buffer aarp(Aarp operation, Mac from_mac, NodeAddress from, NodeAddress to, Mac to_mac = {}) {
  const Mac destination = operation == Aarp::response ? to_mac : kEveryNode;
  return padded(from_text(
      number(destination.value, 6) + number(from_mac.value, 6) + unhex("0024 aaaa03 00000080f3 0001 809b 0604") +
      number(static_cast<std::uint8_t>(operation), 2) + number(from_mac.value, 6) + number(from.network, 3) +
      number(from.node, 1) + number(to_mac.value, 6) + number(to.network, 3) + number(to.node, 1)));
}

[[nodiscard]] inline std::string nbp_tuple(Endpoint address, const Name& name, std::uint8_t enumerator = 0) {
  return number(address.network, 2) + number(address.node, 1) + number(address.socket, 1) + number(enumerator, 1) +
         counted(name.object) + counted(name.type) + counted(name.zone);
}

class NodeBench : public testing::Test {
 protected:
  void start(const appletalk::Config& config = {.address = kOurNode}) {
    host.start(appletalk::make_node(config, host, kOurMac, 1500));
  }

  void start_alone() {
    start();
    host.advance(10s);
    host.sent.clear();
  }

  // On cable 100-101, in the zone Lab.
  void start_routed(const appletalk::Config& config = {.address = kOurNode}) {
    start(config);
    host.advance(2s);
    router_broadcasts(6, 6, unhex("06 a0 0064 0065 00 06 0900070000f1") + counted("Lab"));
  }

  void router_broadcasts(std::uint8_t socket, std::uint8_t type, const std::string& data) {
    host.receive(Ddp{{0, 255, socket}, Endpoint::of(kRouter, socket), type, data, kEveryNode, kRouterMac}.frame());
  }

  void router_announces() { router_broadcasts(1, 1, unhex("0065 08 67 0064 80 0065 82")); }

  // To the socket that has the same number as the DDP type, as NBP and AEP do.
  void neighbour_sends(std::uint8_t type, const std::string& data) {
    host.receive(Ddp{Endpoint::of(kOurNode, type), Endpoint::of(kNeighbour, 200), type, data}.frame());
  }

  std::vector<Buffer> frames() {
    host.advance();
    std::vector<Buffer> all;
    for (const TimedFrame& frame : host.take_sent()) all.push_back(padded(frame.bytes));
    return all;
  }

  Ddp only_datagram() {
    const std::vector<Buffer> all = frames();
    EXPECT_EQ(all.size(), 1);
    return Ddp::of(all.at(0));
  }

  RequestId advertise(const Name& name, std::uint16_t socket = 200) {
    const RequestId request = next_request();
    host.node().advertise(request, name, socket);
    return request;
  }

  RequestId lookup(const Name& pattern) {
    const RequestId request = next_request();
    host.node().lookup(request, pattern);
    return request;
  }

  RequestId echo(NodeAddress node, std::size_t size) {
    const RequestId request = next_request();
    host.node().echo(request, node, size);
    return request;
  }

  FakeNodeHost host;

 private:
  RequestId next_request() { return RequestId{++requests_}; }

  std::uint64_t requests_ = 0;
};

}  // namespace triplane::test
