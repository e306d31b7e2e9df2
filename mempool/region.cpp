#include "mempool/region.hpp"

#include "mempool/numa.hpp"

namespace triplane {

Region::Region(std::uint32_t buffers, std::span<const int> queue_pair_nodes)
    : layout_(buffers),
      file_(sealed_file("triplane-region", layout_.size * queue_pair_nodes.size())),
      mapping_(layout_.size * queue_pair_nodes.size(), file_.get()) {
  mapping_.prefer_huge_pages();
  for (std::size_t worker = 0; worker < queue_pair_nodes.size(); ++worker) {
    place_on_node({queue_pair(worker), layout_.size}, queue_pair_nodes[worker]);
  }
}

}  // namespace triplane
