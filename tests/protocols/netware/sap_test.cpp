// SAP: advertising, answering and looking up.
#include <fmt/core.h>

#include <sstream>

#include "tests/protocols/netware/node_fixture.hpp"
#include "tests/support/pcap.hpp"
#include "tests/support/tshark.hpp"

namespace triplane::test {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

Buffer sap_response(std::uint16_t operation, std::string name, const Address& at, std::uint16_t hops = 1) {
  Buffer payload;
  append(payload, operation, 2);
  append(payload, 0x4b, 2);
  name.resize(48);
  payload.insert(payload.end(), name.begin(), name.end());
  append(payload, at.network, 4);
  append(payload, at.node, 6);
  append(payload, at.socket, 2);
  append(payload, hops, 2);
  return payload;
}

IpxFrame to_sap(Buffer payload) {
  return {.to_mac = kBroadcastMac, .type = 4, .to = {kBroadcastMac.value, 0, 0x452}, .payload = std::move(payload)};
}

class Sap : public NetwareNodeTest {
 protected:
  Status advertise(const std::string& object, const std::string& type = "004b") {
    node().advertise(next_request(), {object, type}, kOurSocket.socket);
    return results.at(last_);
  }

  std::vector<std::string> look_up(const std::string& object, const std::string& type = "ffff") {
    node().lookup(next_request(), {object, type});
    node().cancel(last_);
    std::vector<std::string> names;
    for (const Service& service : services[last_]) names.push_back(service.name.object);
    return names;
  }

  void hear_of(const std::string& name, std::uint16_t hops = 1) {
    hear(to_sap(sap_response(2, name, kPeerSocket, hops)));
  }
  RequestId next_request() { return last_ = RequestId{static_cast<std::uint64_t>(last_) + 1}; }

  RequestId last_{};
};

TEST_F(Sap, AfterABreakANameIsAnnouncedAtOnceFromTheNewNode) {
  boot_configured();
  EXPECT_EQ(advertise("PAYROLL"), Status::ok);
  advance(10s);
  sent.clear();
  constexpr Mac kNew{0x0200'0000'0033};
  node().rejoin(kNew, 1400);
  advance();
  const Buffer announcement = sap_response(2, "PAYROLL", {kNew.value, kOurNetwork, kOurSocket.socket});
  EXPECT_THAT(take_frames(), testing::Contains(testing::Field(&IpxFrame::payload, announcement)));
  EXPECT_EQ(station.mtu, 1400);
}

TEST_F(Sap, ANameIsBroadcastEveryMinuteAndWithdrawnWithSixteenHops) {
  boot_configured();
  EXPECT_EQ(advertise("PAYROLL"), Status::ok);
  advance(2min);
  node().cancel(last_);
  advance(1h);
  const std::vector<IpxFrame> frames = take_frames();
  ASSERT_EQ(frames.size(), 4);
  for (std::size_t i = 0; i < frames.size(); ++i) {
    EXPECT_EQ(frames[i].to, (Address{kBroadcastMac.value, kOurNetwork, 0x452, Protocol::spx}));
    EXPECT_EQ(frames[i].payload, sap_response(2, "PAYROLL", kOurSocket, i < 3 ? 1 : 16));
  }
}

TEST_F(Sap, ANameIsBroadcastAgainWhenOurNetworkIsLearned) {
  boot();
  advertise("PAYROLL");
  sent.clear();
  hear(rip_response(kFirstRouter, {{kFarNetwork}}));
  EXPECT_EQ(take_frames().at(0).payload, sap_response(2, "PAYROLL", kOurSocket));
}

TEST_F(Sap, AQueryIsAnsweredAtTheAskersSocketInItsFraming) {
  boot_configured();
  for (int i = 0; i < 9; ++i) advertise(fmt::format("PAYROLL{}", i));
  advertise("PRINTER", "0007");
  sent.clear();
  IpxFrame query = to_sap(from_hex("0003 004b"));
  query.framing = Framing::raw_802_3;
  hear(query);
  const IpxFrame nearest{kPeerMac,
                         kOurMac,
                         Framing::raw_802_3,
                         0xffff,
                         0,
                         4,
                         kPeerSocket,
                         {kOurMac.value, kOurNetwork, 0x452},
                         sap_response(4, "PAYROLL0", kOurSocket)};
  EXPECT_EQ(take_sent().at(0).bytes, nearest.bytes());

  const auto entries_for = [&](const char* payload) {
    hear(to_sap(from_hex(payload)));
    std::vector<std::size_t> counts;
    for (const IpxFrame& frame : take_frames()) counts.push_back(frame.payload.size() / 64);
    return counts;
  };
  EXPECT_THAT(entries_for("0001 004b"), ElementsAre(7, 2));
  EXPECT_THAT(entries_for("0001 ffff"), ElementsAre(7, 3));
  EXPECT_THAT(entries_for("0001 0004"), IsEmpty());
}

TEST_F(Sap, BadAndTakenNamesAreRefused) {
  boot_configured();
  EXPECT_EQ(advertise(std::string(47, 'A')), Status::ok);
  EXPECT_EQ(advertise(std::string(47, 'a')), Status::in_use);
  for (const std::string object : {"", "PAY*", "PAY?", "日本", "\xff"})
    EXPECT_EQ(advertise(object), Status::bad_address);
  EXPECT_EQ(advertise(std::string(48, 'B')), Status::bad_address);
  for (const char* type : {"ffff", "", "10000", "4g"}) EXPECT_EQ(advertise("B", type), Status::bad_address);
}

TEST_F(Sap, NamesAreCodePage437OnTheWire) {
  boot_configured();
  advertise("CAFÉ");
  EXPECT_EQ(take_frames().at(0).payload, sap_response(2, "CAF\x90", kOurSocket));
  hear_of("M\x9aLLER\xdb");
  EXPECT_THAT(look_up("m?ller*"), ElementsAre("MÜLLER█"));
}

TEST_F(Sap, ALookUpKeepsAskingAndReportsEachServiceOnce) {
  boot_configured();
  node().lookup(next_request(), {"PAY*", "004b"});
  advance(1500ms);
  const std::vector<IpxFrame> queries = take_frames();
  ASSERT_EQ(queries.size(), 3);
  EXPECT_EQ(queries[0].payload, from_hex("0001 004b"));
  for (const char* name : {"PAYROLL", "OTHER", "PAYROLL"}) hear_of(name);
  node().cancel(last_);
  hear_of("PAYMENTS");
  ASSERT_EQ(services[last_].size(), 1);
  EXPECT_EQ(services[last_][0].name, (Name{"PAYROLL", "004b"}));
  EXPECT_EQ(services[last_][0].address, kPeerSocket);
}

TEST_F(Sap, PatternsMatchOurNamesAndOthersInAnyCase) {
  boot_configured();
  advertise("OURS", "0007");
  for (const char* name : {"PAYROLL", "PAY", "ROLLROLL"}) hear_of(name);
  EXPECT_THAT(look_up("*"), ElementsAre("OURS", "PAYROLL", "PAY", "ROLLROLL"));
  EXPECT_THAT(look_up("*", "0007"), ElementsAre("OURS"));
  EXPECT_THAT(look_up("pay"), ElementsAre("PAY"));
  EXPECT_THAT(look_up("*roll"), ElementsAre("PAYROLL", "ROLLROLL"));
  EXPECT_THAT(look_up("P?Y**"), ElementsAre("PAYROLL", "PAY"));
  EXPECT_THAT(look_up("PAY?"), IsEmpty());
}

TEST_F(Sap, AServiceGoesWhenWithdrawnOrSilentForThreeMinutes) {
  boot_configured();
  hear_of("FIRST");
  hear_of("SECOND");
  hear_of("FIRST", 16);
  advance(179s);
  EXPECT_THAT(look_up("*"), ElementsAre("SECOND"));
  advance(1s);
  EXPECT_THAT(look_up("*"), IsEmpty());
}

TEST_F(Sap, OurOwnNameFromAnEarlierRunIsNotBelieved) {
  boot_configured();
  hear(to_sap(sap_response(2, "STALE", kOurSocket, 2)));
  EXPECT_THAT(look_up("*"), IsEmpty());
}

TEST_F(Sap, ANameWithoutItsTerminatorAndACutEntryDoNoHarm) {
  boot_configured();
  hear_of(std::string(48, 'N'));
  Buffer cut = sap_response(2, "CUT", kPeerSocket);
  cut.pop_back();
  hear(to_sap(cut));
  EXPECT_THAT(look_up("*"), ElementsAre(std::string(47, 'N')));
  EXPECT_EQ(counters[Drop::truncated], 1);
}

TEST_F(Sap, AFloodOfQueriesDrawsFewAnswers) {
  boot_configured();
  advertise("PAYROLL");
  sent.clear();
  for (int i = 0; i < 2000; ++i) hear(to_sap(from_hex("0001 ffff")));
  EXPECT_EQ(take_sent().size(), 600);
  EXPECT_EQ(counters[Drop::rate_limited], 1400);
  advance(5ms);
  hear(to_sap(from_hex("0001 ffff")));
  EXPECT_EQ(sent.size(), 1);
}

TEST_F(Sap, AFloodOfNamesFillsNoTablePastItsLimit) {
  boot_configured();
  for (int i = 0; i < 9000; ++i) hear_of(std::to_string(i));
  EXPECT_EQ(look_up("*").size(), 8192);
  for (int i = 0; i < 1024; ++i) ASSERT_EQ(advertise(std::to_string(i)), Status::ok);
  EXPECT_EQ(advertise("ONE MORE"), Status::limit);
  for (int i = 0; i <= 256; ++i) node().lookup(next_request(), {"NONE", "0001"});
  EXPECT_EQ(results.at(last_), Status::limit);
}

class SapCapture : public Sap, public testing::WithParamInterface<const char*> {};

TEST_P(SapCapture, GivesTheServicesThatTsharkShows) {
  CAPTURE_OR_SKIP(frames, GetParam());
  if (!have_tshark()) GTEST_SKIP() << "tshark is not installed";
  const std::vector<std::string> fields{"ipxsap.server.name", "ipxsap.server.type", "ipxsap.server.network",
                                        "ipxsap.server.node", "ipxsap.server.socket"};
  std::set<std::string> shown;
  for (const Decoded& frame : tshark(frames, fields)) {
    if (frame[fields[0]].empty()) continue;
    std::map<int, std::string> entries;
    for (const std::string& field : fields) {
      std::istringstream values(frame[field]);
      int entry = 0;
      for (std::string value; std::getline(values, value, ',');) entries[entry++] += value + ' ';
    }
    for (auto& [entry, text] : entries) {
      std::erase(text, ':');
      shown.insert(text);
    }
  }

  boot();
  replay(frames, 0x452);
  look_up("*");
  std::set<std::string> ours;
  for (const auto& [name, at, hops] : services[last_]) {
    ours.insert(
        fmt::format("{} 0x{} 0x{:08x} {:012x} 0x{:04x} ", name.object, name.type, at.network, at.node, at.socket));
  }
  EXPECT_EQ(ours, shown);
  EXPECT_FALSE(ours.empty());
}

INSTANTIATE_TEST_SUITE_P(Captures, SapCapture, testing::Values("lan-broadcasts.pcap", "ipx-rip-sap.pcap"));

}  // namespace
}  // namespace triplane::test
