#include "protocols/common/text.hpp"

#include <gtest/gtest.h>

namespace triplane {
namespace {

TEST(Printable, KeepsAccentsAndSigns) { EXPECT_EQ(printable("Café® 日本 😀 a\\b"), "Café® 日本 😀 a\\b"); }

TEST(Printable, EscapesWhatSteersATerminal) {
  EXPECT_EQ(printable("\x1b[2J\r\n\x7f"), R"(\x1b[2J\x0d\x0a\x7f)");
  EXPECT_EQ(printable(std::string_view{"a\0b", 3}), R"(a\x00b)");
  EXPECT_EQ(printable("\xc2\x9b"), "\\u009b");
  EXPECT_EQ(printable("\xe2\x80\xaexy\xe2\x80\xac"), "\\u202exy\\u202c");
}

TEST(Printable, EscapesEachByteOfInvalidUtf8) {
  EXPECT_EQ(printable("\x9b"), R"(\x9b)");
  EXPECT_EQ(printable("\xc0\x80"), R"(\xc0\x80)");
  EXPECT_EQ(printable("\xed\xa0\x80"), R"(\xed\xa0\x80)");
  EXPECT_EQ(printable("\xf4\x90\x80\x80"), R"(\xf4\x90\x80\x80)");
  EXPECT_EQ(printable("\xe2\x82z\xe2"), R"(\xe2\x82z\xe2)");
}

TEST(Printable, ChangesNothingTheSecondTime) {
  const std::string once = printable("é\x1b\xff\xc2\x85");
  EXPECT_EQ(printable(once), once);
}

TEST(CountCharacters, CountsCodePointsAndStrayBytes) { EXPECT_EQ(count_characters("aé日😀\xff"), 5U); }

}  // namespace
}  // namespace triplane
