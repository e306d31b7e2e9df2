// An ECB's fragment list as one packet: the SPX header at the start of the first fragment, and the data after it.
#pragma once

#include <triplane/ecb.h>
#include <triplane/triplane.h>

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace triplane::ecb {

using Code = std::uint16_t;

inline constexpr std::size_t kHeaderSize = 42;
static_assert(sizeof(SPX_HEADER) == kHeaderSize);

// Whether the list is of a sane length, has no null fragment, and has room for the header. The rest rely on it.
[[nodiscard]] bool has_header(const IPX_ECB& ecb);
[[nodiscard]] SPX_HEADER header_of(const IPX_ECB& ecb);
[[nodiscard]] std::size_t payload_size(const IPX_ECB& ecb);
[[nodiscard]] std::vector<std::byte> gather(const IPX_ECB& ecb);
// Writes as much as fits, sets `dataLen`, and says whether that was all.
bool scatter(IPX_ECB& ecb, const SPX_HEADER& header, std::span<const std::byte> payload);

[[nodiscard]] tp_address destination_of(const SPX_HEADER& header);
void store_node(std::span<std::uint8_t, 6> field, std::uint64_t node);

}  // namespace triplane::ecb
