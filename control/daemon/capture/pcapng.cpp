#include "control/daemon/capture/pcapng.hpp"

#include <algorithm>

namespace triplane::capture {
namespace {

enum class BlockType : std::uint32_t { section = 0x0a0d0d0a, interface = 1, statistics = 5, packet = 6 };

// An option's number has meaning only within its type of block.
constexpr std::uint16_t kSectionApplication = 4;
constexpr std::uint16_t kInterfaceName = 2;
constexpr std::uint16_t kInterfaceResolution = 9;
constexpr std::uint16_t kPacketFlags = 2;
constexpr std::uint16_t kStatisticsCopiesDropped = 7;

constexpr std::uint32_t kByteOrderMark = 0x1a2b3c4d;
constexpr std::uint16_t kEthernetLink = 1;
constexpr std::uint32_t kOnlyInterface = 0;

// Fields are in the host's byte order, which the section's mark shows.
class Block {
 public:
  Block(std::string& file, BlockType type) : file_(file), start_(file.size()) { put(type).put(std::uint32_t{0}); }

  template <class T>
  Block& put(T number) {
    file_.append(reinterpret_cast<const char*>(&number), sizeof number);
    return *this;
  }

  Block& time(std::uint64_t time) {
    return put(static_cast<std::uint32_t>(time >> 32)).put(static_cast<std::uint32_t>(time));
  }

  Block& padded(std::string_view bytes) {
    file_.append(bytes).append(-bytes.size() % 4, '\0');
    return *this;
  }

  Block& option(std::uint16_t code, std::string_view value) {
    return put(code).put(static_cast<std::uint16_t>(value.size())).padded(value);
  }

  Block& option(std::uint16_t code, std::unsigned_integral auto number) {
    return option(code, {reinterpret_cast<const char*>(&number), sizeof number});
  }

  // Ends the options, and gives the length at both ends.
  void finish() {
    option(0, "");
    const auto length = static_cast<std::uint32_t>(file_.size() - start_ + sizeof(std::uint32_t));
    put(length);
    std::memcpy(&file_[start_ + sizeof(BlockType)], &length, sizeof length);
  }

 private:
  std::string& file_;
  std::size_t start_;
};

}  // namespace

void append_header(std::string& file, std::string_view port_name) {
  constexpr std::array<std::uint16_t, 2> kVersion{1, 0};
  constexpr std::int64_t kUnknownLength = -1;
  constexpr std::uint8_t kNanosecondDigits = 9;
  Block section(file, BlockType::section);
  section.put(kByteOrderMark).put(kVersion).put(kUnknownLength);
  section.option(kSectionApplication, "triplane " TRIPLANE_VERSION).finish();

  Block interface(file, BlockType::interface);
  interface.put(kEthernetLink).put(std::uint16_t{0}).put(std::uint32_t{sizeof Record::bytes});
  interface.option(kInterfaceName, port_name).option(kInterfaceResolution, kNanosecondDigits).finish();
}

void append_frame(std::string& file, const Record& record, std::uint64_t time) {
  const std::uint32_t size = std::min<std::uint32_t>(record.size, sizeof Record::bytes);
  Block packet(file, BlockType::packet);
  packet.put(kOnlyInterface).time(time).put(size).put(record.wire_size);
  packet.padded({reinterpret_cast<const char*>(record.bytes.data()), size});
  packet.option(kPacketFlags, record.outbound ? 2U : 1U).finish();
}

void append_totals(std::string& file, std::uint64_t dropped, std::uint64_t time) {
  Block(file, BlockType::statistics).put(kOnlyInterface).time(time).option(kStatisticsCopiesDropped, dropped).finish();
}

}  // namespace triplane::capture
