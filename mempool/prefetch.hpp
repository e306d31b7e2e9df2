// Asks for cache lines ahead of their use.
#pragma once

#include <cstddef>
#include <cstdint>

namespace triplane {

inline constexpr std::size_t kCacheLine = 64;

// These are assembly on x86 for two reasons. GCC deletes a call to a function that has only its built-in prefetches,
// and a portable build would lose the intent to write, which costs a second trip to the core that has the line.

[[gnu::always_inline]] inline void prefetch_to_read(const void* at) {
#ifdef __x86_64__
  asm volatile("prefetcht0 %0" ::"m"(*static_cast<const char*>(at)));
#else
  __builtin_prefetch(at);
#endif
}

[[gnu::always_inline]] inline void prefetch_to_write(const void* at) {
#ifdef __x86_64__
  asm volatile("prefetchw %0" ::"m"(*static_cast<const char*>(at)));
#else
  __builtin_prefetch(at, 1);
#endif
}

// These two ask for every line of bytes that start on one.
[[gnu::always_inline]] inline void prefetch_to_read(const std::uint8_t* at, std::size_t size) {
  prefetch_to_read(at);
  for (std::size_t offset = kCacheLine; offset < size; offset += kCacheLine) prefetch_to_read(at + offset);
}

[[gnu::always_inline]] inline void prefetch_to_write(const std::uint8_t* at, std::size_t size) {
  prefetch_to_write(at);
  for (std::size_t offset = kCacheLine; offset < size; offset += kCacheLine) prefetch_to_write(at + offset);
}

}  // namespace triplane
