// The capture's filter, its rings and its file format.
#include <gmock/gmock.h>

#include <filesystem>
#include <fstream>

#include "control/daemon/capture/filter.hpp"
#include "control/daemon/capture/pcapng.hpp"
#include "tests/support/pcap.hpp"

namespace triplane::capture {
namespace {

using test::Buffer;
using testing::ElementsAre;

Buffer frame_of(EtherType type, Framing framing, std::size_t offset, std::uint8_t value) {
  Buffer frame(kMinFrame);
  std::uint8_t* packet = write_link_header(frame.data(), Mac{2}, Mac{4}, type, framing);
  store16(packet, 0xffff);
  packet[offset] = value;
  finish_link_header(frame.data(), framing, 30);
  return frame;
}

std::string filters_that_pass(const Buffer& frame) {
  std::string names;
  for (const char* name : {"ipx", "spx", "appletalk", "ddp", "adsp", "vines", "ipc", "spp"}) {
    if (Filter::parse(name).value().passes(frame)) names.append(names.empty() ? "" : " ").append(name);
  }
  return names;
}

TEST(CaptureFilter, KnowsEachNetworkAndTransport) {
  for (const Framing framing : kFramings) {
    EXPECT_EQ(filters_that_pass(frame_of(EtherType::ipx, framing, 5, 5)), "ipx spx");
    EXPECT_EQ(filters_that_pass(frame_of(EtherType::ipx, framing, 5, 1)), "ipx");
  }
  EXPECT_EQ(filters_that_pass(frame_of(EtherType::ddp, Framing::snap, 12, 7)), "appletalk ddp adsp");
  EXPECT_EQ(filters_that_pass(frame_of(EtherType::ddp, Framing::snap, 12, 2)), "appletalk ddp");
  EXPECT_EQ(filters_that_pass(frame_of(EtherType::aarp, Framing::snap, 12, 7)), "appletalk");
  EXPECT_EQ(filters_that_pass(frame_of(EtherType::vines, Framing::ethernet_ii, 5, 1)), "vines ipc");
  EXPECT_EQ(filters_that_pass(frame_of(EtherType::vines, Framing::snap, 5, 2)), "vines spp");
  EXPECT_EQ(filters_that_pass(frame_of(EtherType{0x0800}, Framing::ethernet_ii, 5, 5)), "");
  EXPECT_EQ(filters_that_pass(Buffer(3)), "");
}

TEST(CaptureFilter, TakesAListAndRefusesUnknownNames) {
  EXPECT_TRUE(Filter::parse("").value().passes(Buffer(3)));
  EXPECT_TRUE(Filter::parse("SPX, spp").value().passes(frame_of(EtherType::vines, Framing::snap, 5, 2)));
  EXPECT_FALSE(Filter::parse("spx,tcp"));
}

class CaptureRings : public testing::Test {
 protected:
  void put(std::size_t worker, std::uint64_t time) {
    writers.at(worker).copy(Buffer(kMinFrame), kMinFrame, false, time);
    writers.at(worker).publish();
  }

  std::vector<std::uint64_t> times_before(std::uint64_t until) {
    std::vector<std::uint64_t> times;
    reader.drain(until, SIZE_MAX, [&](const Record& record) { times.push_back(record.nanoseconds); });
    return times;
  }

  Rings rings{2};
  std::array<Writer, 2> writers{Writer(rings.of_workers()[0]), Writer(rings.of_workers()[1])};
  Reader reader{Descriptor(dup(rings.descriptor()))};
};

TEST_F(CaptureRings, WorkersAreMergedByTime) {
  for (const int time : {1, 4, 9}) put(0, time);
  for (const int time : {2, 3, 8}) put(1, time);
  EXPECT_THAT(times_before(8), ElementsAre(1, 2, 3, 4));
  EXPECT_THAT(times_before(100), ElementsAre(8, 9));
}

TEST_F(CaptureRings, AStalledReaderLosesOnlyCountedCopies) {
  for (std::uint32_t time = 0; time < kRingRecords + 7; ++time) put(0, time);
  EXPECT_EQ(reader.dropped(), 7);
  EXPECT_EQ(times_before(UINT64_MAX).size(), kRingRecords);
  put(0, 1);
  EXPECT_THAT(times_before(UINT64_MAX), ElementsAre(1));
}

TEST_F(CaptureRings, AReaderCannotResizeThem) { EXPECT_NE(ftruncate(rings.descriptor(), 0), 0); }

TEST_F(CaptureRings, LibpcapReadsWhatIsWrittenOfEverySize) {
  std::vector<Buffer> expected;
  for (const std::size_t size : {60, 61, 62, 63, 1518, 2000}) {
    Buffer frame(size, static_cast<std::uint8_t>(size));
    writers[0].copy(frame, static_cast<std::uint32_t>(size), size % 2 == 0, size);
    frame.resize(std::min(size, sizeof Record::bytes));
    expected.push_back(frame);
  }
  writers[0].publish();
  std::string file;
  append_header(file, "eth10");
  reader.drain(UINT64_MAX, SIZE_MAX, [&](const Record& record) { append_frame(file, record, record.nanoseconds); });
  append_totals(file, 0, 3000);

  const std::string path = testing::TempDir() + "triplane-capture-" + std::to_string(getpid());
  std::ofstream(path) << file;
  std::vector<Buffer> read;
  for (const test::TimedFrame& frame : test::read_pcap(path)) read.push_back(frame.bytes);
  std::filesystem::remove(path);
  EXPECT_EQ(read, expected);
}

}  // namespace
}  // namespace triplane::capture
