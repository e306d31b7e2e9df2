#include "protocols/common/address_text.hpp"

#include <gmock/gmock.h>

namespace triplane {
namespace {

using testing::HasSubstr;

// The usual way to write what was typed, or the complaint about it.
std::string understood(std::string_view text) {
  const auto target = parse_target(text);
  if (!target) return "error: " + target.error();
  if (!target->name) return to_string(target->address);
  return "name " + target->name->object + "|" + target->name->type + "|" + target->name->zone;
}

TEST(AddressText, ReadsEachNetworksNumbers) {
  EXPECT_EQ(parse_target("spx:0000cafe.020000000001:8060")->address,
            (Address{0x020000000001, 0xcafe, 0x8060, Protocol::spx}));
  EXPECT_EQ(parse_target("adsp:65280.42:200")->address, (Address{42, 65280, 200, Protocol::adsp}));
  EXPECT_EQ(parse_target("spp:0020abcd.0001:00fa")->address, (Address{1, 0x20abcd, 0xfa, Protocol::spp}));
}

TEST(AddressText, WritesWhatItReads) {
  for (const char* text : {"spx:0000cafe.020000000001:8060", "ipx:00000000.ffffffffffff:0452", "adsp:65280.42:200",
                           "ddp:0.255:4", "spp:0020abcd.0001:00fa", "ipc:0020abcd.8001:0200", "spx:8060", "adsp:200",
                           "spp:00fa", "ipc-datagram:ffffffff.ffff:fffe", "spx:0000"}) {
    EXPECT_EQ(understood(text), text);
  }
  EXPECT_EQ(to_string(Mac{0x02ab00000001}), "02:ab:00:00:00:01");
}

TEST(AddressText, TakesPastedForms) {
  for (const char* text :
       {"SPX:0000CAFE.020000000001:8060", "spx:0xcafe.0x20000000001:0X8060", "spx:cafe.02:00:00:00:00:01:8060",
        "spx:cafe.2-0-0-0-0-1:8060", "spx:CAFE.0200.0000.0001:8060", " spx:00-00-ca-fe.020000000001:8060\n"}) {
    EXPECT_EQ(understood(text), "spx:0000cafe.020000000001:8060") << text;
  }
  EXPECT_EQ(understood("adsp:0xff00.0x2a:0xc8"), "adsp:65280.42:200");
  EXPECT_EQ(understood("adsp:010.042:0200"), "adsp:10.42:200");
  EXPECT_EQ(understood("spp:20ABCD:1:fa"), "spp:0020abcd.0001:00fa");
  EXPECT_EQ(understood("spp:20abcd.80:01:fa"), "spp:0020abcd.8001:00fa");
}

TEST(AddressText, TakesTheFormsThatNovellAndAppleWrote) {
  for (const char* text : {"spx:0000CAFE:020000000001:8060", "spx:CAFEh:020000000001h:8060H",
                           "spx:cafe:02:00:00:00:00:01:8060", "spx:cafe:0200.0000.0001:8060"}) {
    EXPECT_EQ(understood(text), "spx:0000cafe.020000000001:8060") << text;
  }
  EXPECT_EQ(understood("spx:8060h"), "spx:8060");
  EXPECT_EQ(understood("adsp:65280.1.200"), "adsp:65280.1:200");
  EXPECT_THAT(understood("spx:0000CAFE:020000000001"), HasSubstr("socket is missing"));
  for (const char* text : {"spx:h", "spx:0x80h", "adsp:20h", "adsp:65280.1.", "adsp:1.2.3.4", "adsp:1.256.3"})
    EXPECT_FALSE(parse_target(text)) << text;
}

TEST(AddressText, ReadsNames) {
  EXPECT_EQ(understood("spx:PAYROLL@0x4B"), "name PAYROLL|004b|");
  EXPECT_EQ(understood("spx:A@B@ffff"), "name A@B|ffff|");
  EXPECT_EQ(understood("adsp:Front Desk:Chat@*"), "name Front Desk|Chat|*");
  EXPECT_EQ(understood("adsp:Front Desk:Chat"), "name Front Desk|Chat|*");
  EXPECT_EQ(understood("ddp:me@home®:Chat@Lab@2"), "name me@home®|Chat|Lab@2");
  EXPECT_EQ(understood("adsp:12:34@*"), "name 12|34|*");
  EXPECT_EQ(to_string(Network::appletalk, Name{"a", "b", ""}), "a:b@*");
  EXPECT_EQ(to_string(Network::netware, Name{"A", "004b", ""}), "A@004b");
}

TEST(AddressText, CountsNbpNamesInCharactersAndSapNamesInBytes) {
  std::string accents;
  for (int i = 0; i < 32; ++i) accents += "é";
  EXPECT_TRUE(parse_name(Network::appletalk, accents + ":Chat"));
  EXPECT_FALSE(parse_name(Network::appletalk, accents + "x:Chat"));
  EXPECT_TRUE(parse_name(Network::netware, std::string(47, 'A') + "@4"));
  EXPECT_FALSE(parse_name(Network::netware, std::string(48, 'A') + "@4"));
}

TEST(AddressText, RefusesWhatDoesNotFit) {
  for (const char* text : {"",
                           "spx",
                           "spx:",
                           "tcp:1",
                           "spx:10000",
                           "spx:-1",
                           "spx:0x",
                           "spx:100000000.1:1",
                           "spx:1.1000000000000:1",
                           "spx:1.1:2:3:4",
                           "spx:1.:1",
                           "spx::1",
                           "spx:1.2-0-0-0-0-100:1",
                           "adsp:255",
                           "adsp:65536.1:1",
                           "adsp:1.256:1",
                           "adsp:1.2.3:4",
                           "adsp:c8",
                           "spp:ffff",
                           "spp:1.10000:1",
                           "spp:NAME@4",
                           "spx:@4",
                           "spx:NAME@10000",
                           "adsp:a@b",
                           "adsp:a:@b",
                           "adsp:a:b@",
                           "spx:99999999999999999999999"}) {
    EXPECT_FALSE(parse_target(text)) << text;
  }
}

TEST(AddressText, SaysWhatIsWrongAndShowsTheForm) {
  EXPECT_THAT(understood("spx:cafe.02:00:00:00:00:01"), HasSubstr("socket is missing"));
  EXPECT_THAT(understood("spp:0020abcd.0001"), HasSubstr("port is missing"));
  EXPECT_THAT(understood("adsp:300"), HasSubstr("'300' is not a socket, which is a decimal number up to 254"));
  EXPECT_THAT(understood("adsp:1.300:2"), HasSubstr("as in 65280.42"));
  EXPECT_THAT(understood("spx:\x1b[2J"), HasSubstr(R"('\x1b[2J')"));
}

}  // namespace
}  // namespace triplane
