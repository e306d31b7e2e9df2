#include "mempool/region.hpp"

#include "mempool/numa.hpp"

namespace triplane {

Region::Region(std::uint32_t buffers, std::span<const int> lane_nodes)
    : layout_(buffers),
      file_(sealed_file("triplane-region", layout_.size * lane_nodes.size())),
      mapping_(layout_.size * lane_nodes.size(), file_.get()) {
  mapping_.prefer_huge_pages();
  for (std::size_t worker = 0; worker < lane_nodes.size(); ++worker) {
    place_on_node({lane(worker), layout_.size}, lane_nodes[worker]);
  }
}

}  // namespace triplane
