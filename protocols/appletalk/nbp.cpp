#include "protocols/appletalk/nbp.hpp"

#include "protocols/appletalk/counted_text.hpp"
#include "protocols/appletalk/mac_roman.hpp"

namespace triplane::appletalk {
namespace {

constexpr std::size_t kTupleNumbers = 5;
constexpr std::string_view kAnything = "=";
constexpr char kAnyRun = '\xc5';

std::optional<Tuple> take_tuple(Bytes& bytes) {
  if (bytes.size() < kTupleNumbers) return std::nullopt;
  Tuple tuple{.address = {load16(bytes.data()), bytes[2], bytes[3]}, .enumerator = bytes[4]};
  bytes = bytes.subspan(kTupleNumbers);
  for (std::string* part : {&tuple.entity.object, &tuple.entity.type, &tuple.entity.zone}) {
    std::optional<std::string> text = take_counted(bytes);
    if (!text) return std::nullopt;
    *part = std::move(*text);
  }
  return tuple;
}

std::optional<std::string> to_part(std::string_view utf8, std::string_view if_empty) {
  std::optional<std::string> part = to_mac_roman(utf8.empty() ? if_empty : utf8);
  return part && part->size() <= kMaxNamePart ? part : std::nullopt;
}

bool is_wildcard(std::string_view part) { return part == kAnything || part.find(kAnyRun) != std::string_view::npos; }

bool part_matches(std::string_view pattern_part, std::string_view name_part) {
  if (pattern_part == kAnything) return true;
  const std::string pattern = upper_case(pattern_part);
  const std::string name = upper_case(name_part);
  const std::size_t run = pattern.find(kAnyRun);
  if (run == std::string::npos) return pattern == name;
  const std::string_view both = pattern;
  return name.size() + 1 >= pattern.size() && name.starts_with(both.substr(0, run)) &&
         name.ends_with(both.substr(run + 1));
}

}  // namespace

std::size_t Tuple::wire_size() const {
  return kTupleNumbers + 3 + entity.object.size() + entity.type.size() + entity.zone.size();
}

OrDrop<NbpPacket> parse_nbp(Bytes bytes) {
  if (bytes.size() < kNbpHeader) return Drop::truncated;
  NbpPacket packet{.function = static_cast<NbpFunction>(bytes[0] >> 4), .id = bytes[1]};
  const std::size_t count = bytes[0] & kMaxTuples;
  if (count == 0 || packet.function < NbpFunction::broadcast_request ||
      packet.function > NbpFunction::forward_request) {
    return Drop::malformed;
  }
  bytes = bytes.subspan(kNbpHeader);
  while (packet.tuples.size() < count) {
    std::optional<Tuple> tuple = take_tuple(bytes);
    if (!tuple) return Drop::malformed;
    packet.tuples.push_back(std::move(*tuple));
  }
  return packet;
}

std::vector<std::uint8_t> encode(const NbpPacket& packet) {
  std::vector<std::uint8_t> bytes{
      static_cast<std::uint8_t>(static_cast<std::size_t>(packet.function) << 4 | packet.tuples.size()), packet.id};
  for (const auto& [address, enumerator, entity] : packet.tuples) {
    bytes.resize(bytes.size() + 2);
    store16(&bytes[bytes.size() - 2], address.network);
    for (const std::uint8_t number : {address.node, address.socket, enumerator}) bytes.push_back(number);
    append_counted(bytes, entity.object);
    append_counted(bytes, entity.type);
    append_counted(bytes, entity.zone);
  }
  return bytes;
}

std::optional<Entity> to_entity(const Name& name) {
  const std::optional<std::string> object = to_part(name.object, kAnything);
  const std::optional<std::string> type = to_part(name.type, kAnything);
  const std::optional<std::string> zone = to_part(name.zone, kOurZone);
  if (!object || !type || !zone) return std::nullopt;
  return Entity{*object, *type, *zone};
}

Name to_name(const Entity& entity) { return {to_utf8(entity.object), to_utf8(entity.type), to_utf8(entity.zone)}; }

bool has_wildcard(const Entity& entity) { return is_wildcard(entity.object) || is_wildcard(entity.type); }

bool matches(const Entity& pattern, const Entity& name) {
  return part_matches(pattern.object, name.object) && part_matches(pattern.type, name.type);
}

}  // namespace triplane::appletalk
