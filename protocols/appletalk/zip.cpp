#include "protocols/appletalk/zip.hpp"

#include "protocols/appletalk/counted_text.hpp"
#include "protocols/appletalk/mac_roman.hpp"

namespace triplane::appletalk {
namespace {

constexpr std::uint8_t kGetNetInfo = 5;
constexpr std::uint8_t kNetInfoReply = 6;
constexpr std::size_t kNetInfoHeader = 6;
constexpr std::uint8_t kZoneInvalid = 0x80;
constexpr std::uint8_t kUseBroadcast = 0x40;

constexpr std::uint64_t kFirstZoneGroup = 0x0900'0700'0000;
constexpr std::uint16_t kZoneGroups = 253;
constexpr std::size_t kMacSize = 6;

constexpr std::size_t kRtmpHeader = 10;
constexpr std::uint8_t kNodeIdBits = 8;
constexpr std::uint8_t kExtendedTuple = 0x80;

bool is_cable(NetworkRange range) {
  return range.first != 0 && range.first <= range.last && range.last < kStartupRange.first;
}

}  // namespace

Mac zone_group(std::string_view zone) {
  const std::string upper = upper_case(zone);
  return {kFirstZoneGroup + checksum(std::vector<std::uint8_t>(upper.begin(), upper.end())) % kZoneGroups};
}

std::vector<std::uint8_t> net_info_request(std::string_view zone) {
  std::vector<std::uint8_t> request{kGetNetInfo, 0, 0, 0, 0, 0};
  append_counted(request, zone);
  return request;
}

bool is_net_info_reply(Bytes zip) { return !zip.empty() && zip[0] == kNetInfoReply; }

OrDrop<NetInfo> parse_net_info(Bytes reply) {
  if (reply.size() < kNetInfoHeader) return Drop::truncated;
  const std::uint8_t flags = reply[1];
  const NetworkRange range{load16(&reply[2]), load16(&reply[4])};
  Bytes rest = reply.subspan(kNetInfoHeader);
  const std::optional<std::string> asked = take_counted(rest);
  const Bytes counted_group = rest;
  const std::optional<std::string> group = take_counted(rest);
  const std::optional<std::string> zone = (flags & kZoneInvalid) != 0 ? take_counted(rest) : asked;
  if (!asked || !group || !zone || !is_cable(range)) return Drop::malformed;

  NetInfo info{range, *asked, *zone, kBroadcastGroup};
  if ((flags & kUseBroadcast) == 0) {
    const Mac given{group->size() == kMacSize ? load48(&counted_group[1]) : 0};
    info.group = given.is_group() ? given : zone_group(*zone);
  }
  return info;
}

OrDrop<NetworkRange> parse_rtmp_data(Bytes bytes) {
  if (bytes.size() < kRtmpHeader) return Drop::truncated;
  const NetworkRange range{load16(&bytes[4]), load16(&bytes[7])};
  if (bytes[2] != kNodeIdBits || (bytes[6] & kExtendedTuple) == 0 || !is_cable(range)) {
    return Drop::malformed;
  }
  return range;
}

}  // namespace triplane::appletalk
