// The daemon's side of an app's region: a sealed memfd with each lane on its worker's NUMA node.
#pragma once

#include <span>

#include "mempool/descriptor.hpp"
#include "mempool/mapping.hpp"
#include "mempool/region_layout.hpp"

namespace triplane {

class Region {
 public:
  // Throws std::system_error.
  Region(std::uint32_t buffers, std::span<const int> lane_nodes);

  [[nodiscard]] const LaneLayout& layout() const { return layout_; }
  [[nodiscard]] std::uint8_t* lane(std::size_t worker) const { return mapping_.data() + worker * layout_.size; }
  [[nodiscard]] int descriptor() const { return file_.get(); }

 private:
  LaneLayout layout_;
  Descriptor file_;
  Mapping mapping_;
};

}  // namespace triplane
