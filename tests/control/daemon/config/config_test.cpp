// Reading and printing the configuration.
#include <gmock/gmock.h>

#include "control/daemon/config/keys.hpp"
#include "control/daemon/config/load.hpp"
#include "control/daemon/config/print.hpp"
#include "tests/control/daemon/config/docs.hpp"

namespace triplane {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::StartsWith;

// No value here is its key's default.
constexpr std::string_view kEverything = R"([dataplane]
lcores = [1, 1, 3]
poll = "busy"
mbufs = 4095
handoff_ring = 64
max_sessions = 100
max_adsp_sessions = 200

[port]
interface = "eth1"
driver = "af_xdp"
# pci is not set
# vdev is not set
queues = 2
vlan = 20
mac = "auto"

[control]
socket = "/tmp/a \"b\"\\c.sock"
group = "apps"
mode = "0600"
max_apps = 7
max_app_buffers = 4096

[metrics]
listen = "[::1]:9464"

[ipx]
enabled = false
network = "0000cafe"
framing = "802.2"
checksum = true
verify_checksums = false

[appletalk]
enabled = true
address = "65280.40"
zone = "Café"
checksum = true

[vines]
enabled = false
address = "0020abcd.0001"
arp_server = true
checksum = true
)";

Config config_from(std::string_view text) { return parse_config(text, "t.toml"); }
std::string meaning_of(std::string_view text) { return print_config(config_from(text)); }

template <class Action>
std::string error_from(Action action) {
  try {
    action();
  } catch (const ConfigError& error) {
    return error.what();
  }
  return "accepted";
}

std::string refusal_of(std::string_view text) {
  return error_from([&] { config_from(text); });
}

// For text within Latin-1.
std::string widened(std::string_view latin1, std::size_t width, bool big_endian) {
  std::string wide;
  for (const char letter : latin1) {
    const std::string zeros(width - 1, '\0');
    wide += big_endian ? zeros + letter : letter + zeros;
  }
  return wide;
}

TEST(Config, EachKeyReachesItsField) {
  const auto [dataplane, port, control, metrics, ipx, appletalk, vines] = config_from(kEverything);
  EXPECT_THAT(dataplane.lcores, ElementsAre(1, 1, 3));
  EXPECT_EQ(std::tuple(dataplane.poll, dataplane.mbufs, dataplane.handoff_ring), std::tuple(Poll::busy, 4095, 64));
  EXPECT_EQ(std::tuple(dataplane.max_sessions, dataplane.max_adsp_sessions), std::tuple(100, 200));
  EXPECT_EQ(std::tuple(port.interface, port.driver, port.queues, port.vlan), std::tuple("eth1", Driver::af_xdp, 2, 20));
  EXPECT_EQ(std::tuple(control.socket, control.group, control.mode), std::tuple("/tmp/a \"b\"\\c.sock", "apps", 0600));
  EXPECT_EQ(std::tuple(control.max_apps, control.max_app_buffers), std::tuple(7, 4096));
  EXPECT_EQ(std::tuple(metrics.host, metrics.port), std::tuple("::1", 9464));
  EXPECT_EQ(std::tuple(ipx.enabled, ipx.network, ipx.checksum), std::tuple(false, 0xcafe, true));
  EXPECT_EQ(ipx.framing, Framing::llc_802_2);
  EXPECT_EQ(std::tuple(appletalk.enabled, appletalk.zone, appletalk.checksum), std::tuple(true, "Café", true));
  EXPECT_EQ(appletalk.address, (NodeAddress{65280, 40}));
  EXPECT_EQ(std::tuple(vines.enabled, vines.arp_server, vines.checksum), std::tuple(false, true, true));
  EXPECT_EQ(vines.address, (NodeAddress{0x20abcd, 1}));
}

TEST(Config, WhatIsPrintedReadsBack) {
  EXPECT_EQ(meaning_of(kEverything), kEverything);
  EXPECT_EQ(meaning_of(print_config({})), print_config({}));
  EXPECT_EQ(meaning_of(""), print_config({}));
  EXPECT_EQ(config_from(meaning_of("port.pci = '3:0.1'")).port.pci, "0000:03:00.1");
  EXPECT_EQ(config_from(meaning_of("port.vdev = 'NET_PCAP0,rx_pcap=/A'")).port.vdev, "net_pcap0,rx_pcap=/A");
}

TEST(Config, EncodingsAndLineEndsMakeNoDifference) {
  const std::string latin1 = "[appletalk]\r\nzone = \"Caf\xe9\"\r\n";
  const std::string utf8 = "[appletalk]\r\nzone = \"Café\"\r\n";
  for (const std::string& file :
       {utf8, "\xef\xbb\xbf" + utf8, utf8 + '\x1a', std::string("[appletalk]\rzone = \"Café\"\r"),
        "\xff\xfe" + widened(latin1, 2, false), "\xfe\xff" + widened(latin1, 2, true), widened(latin1, 2, false),
        widened(latin1, 2, true), std::string("\xff\xfe\0\0", 4) + widened(latin1, 4, false)}) {
    EXPECT_EQ(config_from(file).appletalk.zone, "Café") << testing::PrintToString(file);
  }
  EXPECT_EQ(config_from("# caf\xe9 \x93\x8d\nport.vlan = 5").port.vlan, 5);
}

TEST(Config, OtherSpellingsMeanTheSame) {
  const std::vector<std::pair<const char*, const char*>> pairs{
      {"dataplane.poll = ' BUSY '", "dataplane.poll = 'busy'"},
      {"dataplane.lcores = '1-3, 5'", "dataplane.lcores = [1, 2, 3, 5]"},
      {"dataplane.lcores = ['2']", "dataplane.lcores = [2]"},
      {"port.driver = 'AF-XDP'", "port.driver = 'af_xdp'"},
      {"port.pci = '0000:0A:00.0'", "port.pci = '0a:00.0'"},
      {"port.mac = '02:00:00:00:00:ab'", "port.mac = '0200.0000.00AB'"},
      {"port.vlan = '20'", "port.vlan = 0x14"},
      {"port.vlan = 20.0", "port.vlan = +2_0"},
      {"control.group = 1000", "control.group = '1000'"},
      {"control.mode = 640", "control.mode = '0640'"},
      {"control.mode = 0o640", "control.mode = '0640'"},
      {"metrics.listen = 9464", "metrics.listen = '127.0.0.1:9464'"},
      {"metrics.listen = 'LocalHost:1'", "metrics.listen = 'localhost:1'"},
      {"ipx.checksum = True # yes", "ipx.checksum = true"},
      {"ipx.enabled = 'FALSE'", "ipx.enabled = 0"},
      {"ipx.network = 0xCAFE", "ipx.network = '0000cafe'"},
      {"ipx.network = '0XCAFE'", "ipx.network = '0000cafe'"},
      {"ipx.network = 7", "ipx.network = '00000007'"},
      {"ipx.framing = 802.2", "ipx.framing = '802.2'"},
      {"ipx.framing = 'Ethernet_II'", "ipx.framing = 'ethernet-ii'"},
      {"appletalk = {zone = 'é', address = 65280.40}", "appletalk = {zone = 'é', address = '65280.40'}"},
      {"vines.address = 12345678.0010", "vines.address = '12345678.0010'"},
  };
  for (const auto& [typed, clean] : pairs) {
    EXPECT_EQ(meaning_of(typed), meaning_of(clean)) << typed;
    EXPECT_NE(meaning_of(typed), meaning_of("")) << typed;
  }
}

TEST(Config, AMistakeGetsItsLineCauseAndRemedy) {
  const std::vector<std::pair<const char*, const char*>> mistakes{
      {"[port]\ninterfce = 'x'", R"(unknown key "interfce" in [port]; the nearest is "interface" in [port])"},
      {"[vines]\nadress = 'x'", R"(the nearest is "address" in [vines])"},
      {"[ipx]\nvlan = 3", R"(the nearest is "vlan" in [port])"},
      {"\nlcores = [1]", R"(outside any section; the nearest is "lcores" in [dataplane])"},
      {"\n[IPX]", "unknown section [IPX]; the nearest is [ipx]"},
      {"\n[[port]]", "port is a section"},
      {"[port]\n\"\\u001b[2J\" = 1", R"(unknown key "\x1b[2J")"},
      {"[port]\nvlan = 4095", "port.vlan = 4095: it must be a whole number from 0 to 4094"},
      {"\nport.mac = '02:00:00:00:00'", "or a MAC address"},
      {"\nport.mac = '01:00:00:00:00:01'", "first byte is even"},
      {"\nport = {interface = 'eth1', mac = '02:00:00:00:00:01'}", "ip link set"},
      {"[port]\nvlan = -1", "from 0 to 4094"},
      {"[port]\nvlan = 1.5", "from 0 to 4094"},
      {"[port]\nvlan = [1]", "not a list"},
      {"[port]\nvlan = {a = 1}", "not a table"},
      {"port.vlan = 1\nport.vlan = 2", "each section and key once"},
      {"[port]\ninterface = eth1", R"(put it in quotes: interface = "eth1")"},
      {"[port]\ninterface = “eth1”", "curly quote"},
      {"[port]\ninterface = 'a,qpairs=9'", "`ip link` lists them"},
      {"[port]\ninterface = \"a\\u0000b\"", "control character"},
      {"[port]\npci = '03:00'", "0000:03:00.0"},
      {"[port]\ndriver = 'xdp'", R"(one of "af_packet", "af_xdp", "tap")"},
      {"port.pci = '3:0.0'\nport.interface = 'a'", "only one of interface, pci and vdev"},
      {"port.pci = '3:0.0'\nport.driver = 'tap'", "goes with port.interface"},
      {"[port]\nqueues = 2", "more than the workers"},
      {"[dataplane]\nlcores = 4", "could be a CPU or a count; for CPU 4, write [4]"},
      {"[dataplane]\nlcores = [1024]", "from 0 to 1023"},
      {"[dataplane]\nlcores = '0-64'", "at most 64 workers"},
      {"[dataplane]\nhandoff_ring = 1000", "power of two, such as 1024"},
      {"[dataplane]\nmbufs = 5", "or 0 for enough"},
      {"[control]\nmode = 432", "octal"},
      {"[metrics]\nlisten = '127.0.0.1'", "a host and a port"},
      {"[metrics]\nlisten = 'a:65536'", "a host and a port"},
      {"[ipx]\nnetwork = 1234", R"(write "00001234" if it is hex, else "000004d2")"},
      {"[ipx]\nnetwork = 00000010", R"(put it in quotes: network = "00000010")"},
      {"[ipx]\nnetwork = 'ffffffff'", "below fffffffe"},
      {"[ipx]\nenabled = 'maybe'", "true or false"},
      {"ipx.framing = '802.3-raw'\nipx.checksum = true", "turn ipx.checksum off"},
      {"[appletalk]\naddress = '65280.255'", "65534.253"},
      {"[appletalk]\nzone = 'Caf\xe9'", R"("Café": the file is not UTF-8)"},
      {"[appletalk]\nzone = '123456789012345678901234567890123'", "at most 32"},
      {"[vines]\naddress = '0.1'", "no node may have that address"},
  };
  for (const auto& [text, expected] : mistakes) {
    EXPECT_THAT(refusal_of(text), StartsWith("t.toml, line 2: ")) << text;
    EXPECT_THAT(refusal_of(text), HasSubstr(expected)) << text;
  }
  EXPECT_THAT(refusal_of("ipx.enabled = 0\nvines.enabled = 0\nappletalk.enabled = 0"), HasSubstr("line 3: every"));
}

TEST(Config, WhatIsNoConfigurationIsRefusedAtOnce) {
  EXPECT_EQ(refusal_of(std::string(kMaxConfigBytes, '#')), "accepted");
  EXPECT_THAT(error_from([] { return load_config("/dev/zero"); }), HasSubstr("over 1 MiB"));
  EXPECT_THAT(error_from([] { return load_config("/"); }), HasSubstr("cannot read /: Is a directory"));
  EXPECT_THAT(error_from([] { return load_config("/no/such"); }), HasSubstr("No such file"));
  EXPECT_THAT(refusal_of(std::string("\177ELF\0\0", 6)), HasSubstr("not text"));
  EXPECT_THAT(refusal_of("\xff\xfex"), HasSubstr("UTF-16LE"));
  std::string deep;
  while (deep.size() < 500'000) deep += "a.";
  EXPECT_THAT(refusal_of(deep + "a = 1"), HasSubstr("more dots"));
}

TEST(Config, TheCommandLineGetsTheSameChecks) {
  Config config;
  set_key(config, "port.interface", "eth1");
  EXPECT_EQ(config.port.interface, "eth1");
  EXPECT_THAT(error_from([&] { set_key(config, "control.socket", std::string(108, 'x')); }), HasSubstr("107 bytes"));
}

TEST(Config, TheExampleAndTheManualHaveEveryKey) {
  const std::string example = test::read_doc("examples/triplane.toml");
  const std::string manual = test::read_doc("configuration.md");
  EXPECT_EQ(meaning_of(example), print_config({}));

  std::vector<std::string> in_example;
  std::string section;
  for (const std::string_view line : config::split(example, '\n')) {
    if (line.starts_with('[')) section = line.substr(1, line.size() - 2);
    if (!line.starts_with('#') || line.starts_with("# ")) continue;
    in_example.push_back(section + '.' + std::string(line.substr(1, line.find(' ') - 1)));
    EXPECT_EQ(refusal_of(section + '.' + std::string(line.substr(1))), "accepted");
  }

  Config config;
  std::vector<std::string> known;
  for (const config::Key& key : config::keys_of(config)) {
    known.push_back(key.path());
    EXPECT_THAT(manual, HasSubstr("| `" + key.path() + "` |"));
  }
  EXPECT_EQ(in_example, known);
}

}  // namespace
}  // namespace triplane
