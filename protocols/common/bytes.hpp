// Views of bytes, and big-endian loads and stores at any alignment.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>

namespace triplane {

static_assert(std::endian::native == std::endian::little, "the loads and stores below always swap");

using Bytes = std::span<const std::uint8_t>;

template <class T>
[[nodiscard]] T load_raw(const std::uint8_t* at) {
  T value;
  std::memcpy(&value, at, sizeof value);
  return value;
}

template <class T>
void store_raw(std::uint8_t* at, T value) {
  std::memcpy(at, &value, sizeof value);
}

[[nodiscard]] inline std::uint16_t load16(const std::uint8_t* at) {
  return __builtin_bswap16(load_raw<std::uint16_t>(at));
}
[[nodiscard]] inline std::uint32_t load32(const std::uint8_t* at) {
  return __builtin_bswap32(load_raw<std::uint32_t>(at));
}
[[nodiscard]] inline std::uint64_t load48(const std::uint8_t* at) {
  return std::uint64_t{load32(at)} << 16 | load16(at + 4);
}

[[nodiscard]] inline std::uint64_t load64(const std::uint8_t* at) {
  return __builtin_bswap64(load_raw<std::uint64_t>(at));
}

// Half the instructions of `load48`, where two more bytes are known to follow.
[[nodiscard]] inline std::uint64_t load48_of_64(const std::uint8_t* at) { return load64(at) >> 16; }

// Whether two fields have the same bytes.
template <class T>
[[nodiscard]] bool same(const std::uint8_t* one, const std::uint8_t* other) {
  return load_raw<T>(one) == load_raw<T>(other);
}

// The same for a pair of 16-bit fields, such as a source and a destination, that have changed places.
[[nodiscard]] inline bool same_but_swapped(const std::uint8_t* one, const std::uint8_t* other) {
  return load_raw<std::uint32_t>(one) == std::rotl(load_raw<std::uint32_t>(other), 16);
}

inline void store16(std::uint8_t* at, std::uint16_t value) { store_raw(at, __builtin_bswap16(value)); }
inline void store32(std::uint8_t* at, std::uint32_t value) { store_raw(at, __builtin_bswap32(value)); }
inline void store48(std::uint8_t* at, std::uint64_t value) {
  store32(at, static_cast<std::uint32_t>(value >> 16));
  store16(at + 4, static_cast<std::uint16_t>(value));
}

// Copies from N to 2N bytes, as two blocks that may overlap.
template <std::size_t N>
void store_both_ends(std::uint8_t* at, Bytes bytes) {
  std::memcpy(at, bytes.data(), N);
  std::memcpy(at + bytes.size() - N, bytes.data() + bytes.size() - N, N);
}

// Copies a payload, which may be empty, and returns the end of what it wrote. For a short one, a call would cost more
// than the copy.
inline std::uint8_t* store_bytes(std::uint8_t* at, Bytes bytes) {
  if (bytes.size() - 32 <= 32) [[likely]] {
    store_both_ends<32>(at, bytes);
  } else if (bytes.size() - 16 < 16) {
    store_both_ends<16>(at, bytes);
  } else if (!bytes.empty()) {
    std::memcpy(at, bytes.data(), bytes.size());
  }
  return at + bytes.size();
}

}  // namespace triplane
