// `lookup`, `ping` and advertised names, between daemons and against recorded networks.
#include <csignal>

#include "tests/end_to_end/two_nodes.hpp"
#include "tests/support/pcap.hpp"

namespace triplane::test {
namespace {

using testing::HasSubstr;
using testing::Not;

class Names : public TwoNodes {
 protected:
  static std::string look_up(const std::string& pattern) {
    Process lookup{left().command({"lookup", pattern, "--timeout", "0.5"})};
    lookup.wait();
    return lookup.output();
  }
};

TEST_F(Names, StandForAsLongAsTheirListener) {
  for (const std::string name : {"spx:ACCOUNTS@0047", "adsp:Café®:Menu@*"}) {
    const auto service = right().serve({"listen", name, "--discard"});
    const std::string protocol = name.substr(0, name.find(':') + 1);
    const std::string row = listening_address(*service) + "  " + name.substr(protocol.size()) + "\n";
    EXPECT_TRUE(eventually([&] { return look_up(name) == row; })) << look_up(name);
    EXPECT_THAT(look_up(protocol), HasSubstr(name.substr(protocol.size())));
    service->signal(SIGKILL);
    EXPECT_TRUE(eventually([&] { return look_up(name).empty(); }));
  }
}

TEST_F(Names, AnNbpNameHasOneHolder) {
  const auto first = right().serve({"listen", "adsp:0", "--name", "Only:One"});
  Process second{left().command({"listen", "adsp:0", "--name", "ONLY:one"})};
  EXPECT_TRUE(exits_with(1, second));
  EXPECT_THAT(second.log(), HasSubstr("the address or name is taken"));
}

TEST_F(Names, StayTextInTablesAndJson) {
  const auto service = right().serve({"listen", "adsp:0", "--name", "a\"\x1b[2J:Odd"});
  EXPECT_THAT(service->log(), Not(HasSubstr("\x1b")));
  EXPECT_THAT(run(left().command({"lookup", "adsp:=:Odd"})), HasSubstr(R"(a"\x1b[2J:Odd@*)"));
  EXPECT_THAT(run(left().command({"lookup", "adsp:=:Odd", "--json"})), HasSubstr(R"("object": "a\"\u001b[2J")"));
}

TEST_F(Names, AVinesPortBelongsToOneProgramOnEveryTransport) {
  const auto holder = right().serve({"listen", "spp:00f1", "--discard"});
  for (const char* address : {"ipc:00f1", "ipc-datagram:00f1"}) {
    Process second{right().command({"listen", address})};
    EXPECT_TRUE(exits_with(1, second));
    EXPECT_THAT(second.log(), HasSubstr("is taken"));
  }
}

class Ping : public EachTransport {};
INSTANTIATE_TEST_SUITE_P(, Ping, testing::Values("spx", "adsp", "spp", "ipc", "ddp", "ipc-datagram"), transport_name);

TEST_P(Ping, HearsFromAService) {
  const auto service = right().serve({"listen", any_socket(), "--discard"});
  EXPECT_THAT(run(left().command({"ping", listening_address(*service), "-c", "2", "-i", "0.01", "-W", "30"})),
              HasSubstr("2 sent, 2 answered"));
}

TEST_F(Names, PingTakesANodeAloneAndCountsARefusal) {
  EXPECT_THAT(run(left().command({"ping", "adsp:65280.2", "-c", "1", "-W", "30"})), HasSubstr("65280.2: echoed in"));
  EXPECT_THAT(run(left().command({"ping", "ipc:20abc2.1", "-c", "1", "-W", "30"})), HasSubstr("refused in"));
  EXPECT_THAT(run(left().command({"ping", "ipx:cafe.020000000002", "-c", "1", "-W", "30"})), HasSubstr("echoed in"));
}

TEST_F(Names, PingFailsWhenNobodyAnswers) {
  for (const char* nobody : {"adsp:65280.99", "spx:cafe.99:8060", "spp:99.1:fa"}) {
    Process ping{left().command({"ping", nobody, "-c", "1", "-W", "0.2"})};
    EXPECT_TRUE(exits_with(1, ping));
    EXPECT_THAT(ping.output(), HasSubstr("1 sent, 0 answered"));
  }
}

TEST_F(BareCable, LookupListsTheServicesOfRecordedNetworks) {
  CAPTURE_OR_SKIP(broadcasts, "lan-broadcasts.pcap");
  CAPTURE_OR_SKIP(adverts, "ipx-rip-sap.pcap");
  std::vector<TimedFrame> frames = broadcasts;
  frames.insert(frames.end(), adverts.begin(), adverts.end());
  const Scratch scratch;
  write_pcap(scratch.path("recorded.pcap"), frames);
  RunningDaemon daemon{kLeft, {.fixed_addresses = false}};
  const Words lookup = daemon.command({"lookup", "spx:*@ffff"});
  run({"tcpreplay", "--intf1", kRight, "--pps", "500", scratch.path("recorded.pcap")});

  const std::string listed = run(lookup);
  std::size_t services = 0;
  for (const Decoded& frame : tshark(frames, {"eth.dst", "ipxsap.server.name"})) {
    std::istringstream names{frame["eth.dst"] == "ff:ff:ff:ff:ff:ff" ? frame["ipxsap.server.name"] : ""};
    for (std::string name; std::getline(names, name, ','); ++services)
      EXPECT_THAT(listed, HasSubstr("  " + name + "@"));
  }
  EXPECT_GT(services, 0U);
}

}  // namespace
}  // namespace triplane::test
