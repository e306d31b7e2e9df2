// A hook that sees every burst that a worker takes from the port or gives to it.
#pragma once

#include <cstdint>
#include <span>

struct rte_mbuf;

namespace triplane {

enum class Direction : std::uint8_t { in, out };

class CaptureHook {
 public:
  virtual ~CaptureHook() = default;
  // Runs on the worker, which keeps the frames. It must not block.
  virtual void see(std::span<rte_mbuf* const> frames, Direction direction) = 0;
};

}  // namespace triplane
