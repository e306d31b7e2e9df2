// The daemon's side of an app's region: a sealed memfd with each queue pair on its worker's NUMA node.
#pragma once

#include <span>

#include "mempool/descriptor.hpp"
#include "mempool/mapping.hpp"
#include "mempool/region_layout.hpp"

namespace triplane {

class Region {
 public:
  // Throws std::system_error.
  Region(std::uint32_t buffers, std::span<const int> queue_pair_nodes);

  [[nodiscard]] const QueuePairLayout& layout() const { return layout_; }
  [[nodiscard]] std::uint8_t* queue_pair(std::size_t worker) const { return mapping_.data() + worker * layout_.size; }
  [[nodiscard]] int descriptor() const { return file_.get(); }

 private:
  QueuePairLayout layout_;
  Descriptor file_;
  Mapping mapping_;
};

}  // namespace triplane
