#include "tests/support/pcap.hpp"

#include <pcap/pcap.h>

#include <cstdlib>
#include <stdexcept>

namespace triplane::test {
namespace {

using PcapHandle = std::unique_ptr<pcap_t, decltype(&pcap_close)>;

}  // namespace

std::vector<TimedFrame> read_pcap(const std::string& path) {
  std::array<char, PCAP_ERRBUF_SIZE> error{};
  const PcapHandle file(pcap_open_offline(path.c_str(), error.data()), pcap_close);
  if (!file) throw std::runtime_error(error.data());

  std::vector<TimedFrame> frames;
  Duration first{};
  pcap_pkthdr* header = nullptr;
  const std::uint8_t* data = nullptr;
  int result = 0;
  while ((result = pcap_next_ex(file.get(), &header, &data)) == 1) {
    const Duration time = std::chrono::seconds(header->ts.tv_sec) + Duration(header->ts.tv_usec);
    if (frames.empty()) first = time;
    frames.push_back({kStart + (time - first), Buffer(data, data + header->caplen)});
  }
  if (result == PCAP_ERROR) throw std::runtime_error(path + ": " + pcap_geterr(file.get()));
  return frames;
}

void write_pcap(const std::string& path, const std::vector<TimedFrame>& frames) {
  const PcapHandle link(pcap_open_dead(DLT_EN10MB, 65535), pcap_close);
  const std::unique_ptr<pcap_dumper_t, decltype(&pcap_dump_close)> file(pcap_dump_open(link.get(), path.c_str()),
                                                                        pcap_dump_close);
  if (!file) throw std::runtime_error(pcap_geterr(link.get()));
  for (const TimedFrame& frame : frames) {
    const Duration time = frame.at.time_since_epoch();
    const auto size = static_cast<std::uint32_t>(frame.bytes.size());
    const pcap_pkthdr header{.ts = {.tv_sec = time / 1s, .tv_usec = (time % 1s).count()}, .caplen = size, .len = size};
    pcap_dump(reinterpret_cast<std::uint8_t*>(file.get()), &header, frame.bytes.data());
  }
}

std::optional<std::vector<TimedFrame>> read_capture(const std::string& name) {
  const char* folder = std::getenv("TRIPLANE_CAPTURES");
  if (folder == nullptr || *folder == '\0') return std::nullopt;
  return read_pcap(std::string(folder) + "/" + name);
}

}  // namespace triplane::test
