// NBP: holding names, answering for them and looking for others.
#include "tests/protocols/appletalk/node_bench.hpp"

namespace triplane::test {
namespace {

class AppleTalkNames : public NodeBench {
 protected:
  void hold(const Name& name) {
    const RequestId request = advertise(name);
    host.advance(1200ms);
    EXPECT_EQ(host.results.at(request), Status::ok);
    host.sent.clear();
  }

  bool answers(const Name& pattern) {
    neighbour_sends(2, "\x21\x07" + nbp_tuple({100, 10, 200}, pattern));
    return !frames().empty();
  }
};

TEST_F(AppleTalkNames, LooksANameUpBeforeHoldingIt) {
  start_alone();
  const RequestId request = advertise({"Front Desk", "Chat", ""});
  const Ddp asked = only_datagram();
  EXPECT_EQ(asked.to, Endpoint(0, 255, 2));
  EXPECT_EQ(asked.data, "\x21\x01" + nbp_tuple({100, 18, 2}, {"Front Desk", "Chat", "*"}));
  EXPECT_FALSE(answers({"=", "=", "*"}));
  host.advance(1200ms);
  EXPECT_EQ(frames().size(), 3);
  EXPECT_EQ(host.results.at(request), Status::ok);
  EXPECT_TRUE(answers({"=", "=", "*"}));
  host.node().cancel(request);
  EXPECT_FALSE(answers({"=", "=", "*"}));
}

TEST_F(AppleTalkNames, RefusesANameThatIsTakenOrInvalid) {
  start_alone();
  const RequestId taken = advertise({"Desk", "Chat", ""});
  EXPECT_EQ(host.results.at(advertise({"DESK", "chat", ""})), Status::in_use);
  neighbour_sends(2, "\x31\x01" + nbp_tuple({100, 10, 200}, {"desk", "CHAT", "*"}));
  EXPECT_EQ(host.results.at(taken), Status::in_use);
  for (const Name& name : {Name{"=", "Chat", ""}, Name{"a≈", "Chat", ""}, Name{"", "Chat", ""}, Name{"漢", "Chat", ""},
                           Name{"\xc3", "Chat", ""}, Name{std::string(33, 'a'), "Chat", ""}, Name{"a", "b", "Far"}}) {
    const RequestId request = advertise(name);
    host.advance();
    EXPECT_EQ(host.results.at(request), Status::bad_address) << name.object;
  }
}

TEST_F(AppleTalkNames, MatchesWildcardsCaseAndZones) {
  start_routed();
  hold({"Café® @1", "Chat", "*"});
  EXPECT_TRUE(answers({"CAF\x83\xa8 @1", "chat", "lab"}));
  EXPECT_TRUE(answers({"c\xc5@1", "=", ""}));
  EXPECT_TRUE(answers({"\xc5", "Chat\xc5", "*"}));
  EXPECT_FALSE(answers({"=", "Cha\xc5hat", "*"}));
  EXPECT_FALSE(answers({"Cafe\xa8 @1", "=", "*"}));
  EXPECT_FALSE(answers({"Caf=", "=", "*"}));
  EXPECT_FALSE(answers({"=", "=", "Far"}));
}

TEST_F(AppleTalkNames, RepliesToTheTupleAndNotToTheSender) {
  start_routed();
  hold({"Desk", "Chat", ""});
  router_broadcasts(2, 2, "\x21\x07" + nbp_tuple({7, 7, 250}, {"=", "Chat", "Lab"}));
  const Ddp reply = only_datagram();
  EXPECT_EQ(reply.to, Endpoint(7, 7, 250));
  EXPECT_EQ(reply.to_mac, kRouterMac);
  EXPECT_EQ(reply.data, "\x31\x07" + nbp_tuple({100, 18, 200}, {"Desk", "Chat", "*"}));
}

TEST_F(AppleTalkNames, AsksTheRouterAndReportsEachServiceOnceOursIncluded) {
  start_routed();
  hold({"Ours", "Chat", ""});
  const RequestId request = lookup({"=", "Chat", "*"});
  const Ddp asked = only_datagram();
  EXPECT_EQ(asked.to, Endpoint(101, 103, 2));
  const std::string tuple = nbp_tuple({100, 18, 2}, {"=", "Chat", "Lab"});
  EXPECT_EQ(asked.data, "\x11\x02" + tuple);
  router_broadcasts(2, 2, "\x21\x02" + tuple);
  EXPECT_TRUE(frames().empty());
  for (int copy = 0; copy < 2; ++copy) {
    neighbour_sends(2, "\x32\x02" + nbp_tuple({100, 10, 201}, {"Zo\x91", "Chat", "*"}) +
                           nbp_tuple({100, 10, 202}, {"Not", "Asked", "*"}));
    host.advance(1s);
  }
  const std::vector<Service>& found = host.services.at(request);
  ASSERT_EQ(found.size(), 2);
  EXPECT_EQ(found[0].name, (Name{"Ours", "Chat", "Lab"}));
  EXPECT_EQ(found[1].name, (Name{"Zoë", "Chat", "Lab"}));
  EXPECT_EQ(found[1].address, (Address{10, 100, 201, Protocol::adsp}));
  host.node().cancel(request);
  host.sent.clear();
  host.advance(10s);
  EXPECT_TRUE(frames().empty());
}

TEST_F(AppleTalkNames, HoldsNamesUpToItsLimitAndSplitsALongReply) {
  start_alone();
  const auto socket = [](int i) { return static_cast<std::uint16_t>(128 + i % 8); };
  for (int i = 0; i < 1024; ++i) advertise({std::to_string(i), std::string(32, 't'), ""}, socket(i));
  EXPECT_EQ(host.results.at(advertise({"One", "More", ""})), Status::limit);
  host.advance(2s);
  host.sent.clear();
  neighbour_sends(2, "\x21\x07" + nbp_tuple({100, 10, 200}, {"=", "=", "*"}));
  std::size_t tuples = 0;
  for (const Buffer& frame : frames()) {
    EXPECT_LE(Ddp::of(frame).data.size(), 586);
    tuples += frame.at(35) & 15U;
  }
  EXPECT_EQ(tuples, 1024);
}

TEST_F(AppleTalkNames, StaysBoundedUnderFloods) {
  start_alone();
  hold({"Desk", "Chat", ""});
  const RequestId request = lookup({"=", "Flood", "*"});
  for (std::uint16_t network = 1000; network < 6000; ++network) {
    neighbour_sends(2, "\x31\x02" + nbp_tuple({network, 1, 200}, {"x", "Flood", "*"}));
    neighbour_sends(2, "\x21\x07" + nbp_tuple({network, 1, 200}, {"=", "=", "*"}));
  }
  EXPECT_EQ(host.services.at(request).size(), 4096);
  EXPECT_EQ(frames().size(), 1 + 128);
  EXPECT_EQ(host.counters[Drop::rate_limited], 5000 - 256);
  for (int i = 1; i < 256; ++i) lookup({"=", "=", "*"});
  EXPECT_EQ(host.results.at(lookup({"=", "=", "*"})), Status::limit);
  host.node().cancel(request);
  EXPECT_FALSE(host.results.contains(lookup({"=", "=", "*"})));
}

TEST_F(AppleTalkNames, CountsEveryPacketThatIsCutShort) {
  start_alone();
  hold({"Desk", "Chat", ""});
  const std::string whole = "\x21\x07" + nbp_tuple({100, 10, 200}, {"=", "=", "*"});
  for (std::size_t size = 0; size < whole.size(); ++size) neighbour_sends(2, whole.substr(0, size));
  EXPECT_EQ(host.counters[Drop::truncated] + host.counters[Drop::malformed], whole.size());
  EXPECT_TRUE(frames().empty());
}

}  // namespace
}  // namespace triplane::test
