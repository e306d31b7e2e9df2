#include "control/cli/relay/length_prefix.hpp"

#include <gmock/gmock.h>

namespace triplane::cli {
namespace {

using namespace std::string_literals;

TEST(PrefixReader, FindsTheSameMessagesHoweverTheStreamIsCut) {
  const std::string stream = "\0\0\0\3one\0\0\0\0\0\0\1\1"s + std::string(257, 'x');
  for (std::size_t cut = 1; cut <= stream.size(); ++cut) {
    PrefixReader reader;
    std::vector<std::string> messages{""};
    for (std::size_t start = 0; start < stream.size(); start += cut) {
      std::string_view part = std::string_view{stream}.substr(start, cut);
      while (const auto piece = reader.next(part)) {
        messages.back() += piece->bytes;
        if (piece->ends_message) messages.emplace_back();
      }
    }
    EXPECT_THAT(messages, testing::ElementsAre("one", "", std::string(257, 'x'), "")) << cut;
    EXPECT_TRUE(reader.between_messages());
  }
}

TEST(PrefixReader, KnowsWhenAMessageIsUnfinished) {
  for (const std::string& stream : {"\0"s, "\0\0\0\2"s, "\xff\xff\xff\xffxyz"s}) {
    PrefixReader reader;
    std::string_view rest = stream;
    while (const auto piece = reader.next(rest)) EXPECT_FALSE(piece->ends_message);
    EXPECT_FALSE(reader.between_messages());
  }
}

TEST(PrefixWriter, WritesAMessageOnceItHasEnded) {
  PrefixWriter writer;
  std::string stream;
  EXPECT_TRUE(writer.add({"ab", false}, stream));
  EXPECT_EQ(stream, "");
  EXPECT_TRUE(writer.add({"c", true}, stream));
  EXPECT_TRUE(writer.add({"", true}, stream));
  EXPECT_TRUE(writer.add({"rest", false}, stream));
  writer.flush(stream);
  writer.flush(stream);
  EXPECT_EQ(stream, "\0\0\0\3abc\0\0\0\0\0\0\0\4rest"s);
}

TEST(PrefixWriter, BoundsWhatItHolds) {
  PrefixWriter writer;
  std::string stream;
  EXPECT_TRUE(writer.add({std::string(PrefixWriter::kLongestMessage, 'x'), false}, stream));
  EXPECT_FALSE(writer.add({"x", true}, stream));
  EXPECT_EQ(stream, "");
}

}  // namespace
}  // namespace triplane::cli
