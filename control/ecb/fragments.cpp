#include "control/ecb/fragments.hpp"

#include <endian.h>

#include <algorithm>
#include <cstring>

namespace triplane::ecb {
namespace {

constexpr LONG kMostFragments = 16;
constexpr LONG kLargestFragment = 0xffff'ffff;

// The list may run on past the two entries that the struct declares.
std::span<const ECBFrag> fragments_of(const IPX_ECB& ecb) {
  const auto* start = reinterpret_cast<const std::byte*>(&ecb) + offsetof(IPX_ECB, fragList);
  return {reinterpret_cast<const ECBFrag*>(start), ecb.fragCount};
}

template <class Visit>
void for_each_payload_part(const IPX_ECB& ecb, Visit visit) {
  std::size_t skip = kHeaderSize;
  for (const ECBFrag& fragment : fragments_of(ecb)) {
    visit(std::span(static_cast<std::byte*>(fragment.fragAddress), fragment.fragSize).subspan(skip));
    skip = 0;
  }
}

}  // namespace

bool has_header(const IPX_ECB& ecb) {
  if (ecb.fragCount == 0 || ecb.fragCount > kMostFragments || ecb.fragList[0].fragSize < kHeaderSize) return false;
  return std::ranges::all_of(fragments_of(ecb), [](const ECBFrag& fragment) {
    return fragment.fragSize == 0 || (fragment.fragAddress != nullptr && fragment.fragSize <= kLargestFragment);
  });
}

SPX_HEADER header_of(const IPX_ECB& ecb) {
  SPX_HEADER header;
  std::memcpy(&header, ecb.fragList[0].fragAddress, sizeof header);
  return header;
}

std::size_t payload_size(const IPX_ECB& ecb) {
  std::size_t size = 0;
  for_each_payload_part(ecb, [&](std::span<std::byte> part) { size += part.size(); });
  return size;
}

std::vector<std::byte> gather(const IPX_ECB& ecb) {
  std::vector<std::byte> payload;
  for_each_payload_part(ecb,
                        [&](std::span<std::byte> part) { payload.insert(payload.end(), part.begin(), part.end()); });
  return payload;
}

bool scatter(IPX_ECB& ecb, const SPX_HEADER& header, std::span<const std::byte> payload) {
  std::memcpy(ecb.fragList[0].fragAddress, &header, sizeof header);
  ecb.dataLen = kHeaderSize;
  for_each_payload_part(ecb, [&](std::span<std::byte> part) {
    const std::size_t size = std::min(part.size(), payload.size());
    std::ranges::copy(payload.first(size), part.begin());
    payload = payload.subspan(size);
    ecb.dataLen += size;
  });
  return payload.empty();
}

tp_address destination_of(const SPX_HEADER& header) {
  tp_address address{.network = be32toh(header.destNet), .socket = be16toh(header.destSocket), .protocol = TP_SPX};
  for (const std::uint8_t byte : header.destNode) address.node = address.node << 8 | byte;
  return address;
}

void store_node(std::span<std::uint8_t, 6> field, std::uint64_t node) {
  for (auto byte = field.rbegin(); byte != field.rend(); ++byte, node >>= 8) *byte = static_cast<std::uint8_t>(node);
}

}  // namespace triplane::ecb
