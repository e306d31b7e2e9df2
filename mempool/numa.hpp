// NUMA placement. Where the kernel or a sandbox refuses these calls, memory stays wherever it falls.
#pragma once

#include <cstdint>
#include <span>

namespace triplane {

inline constexpr int kUnknownNode = -1;

[[nodiscard]] int node_of_cpu(unsigned cpu);
// Where the page at this address really is.
[[nodiscard]] int node_of_memory(const void* address);
// Makes pages come from this node when they are first touched, by whichever thread or process.
void place_on_node(std::span<std::uint8_t> pages, int node);

}  // namespace triplane
