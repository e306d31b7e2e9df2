#include "mempool/region.hpp"

#include <fcntl.h>
#include <sys/mman.h>

#include "mempool/numa.hpp"

namespace triplane {

Region::Region(std::uint32_t buffers, std::span<const int> lane_nodes)
    : layout_(buffers),
      file_(checked(memfd_create("triplane-region", MFD_CLOEXEC | MFD_ALLOW_SEALING), "cannot create a region")) {
  const std::size_t size = layout_.size * lane_nodes.size();
  checked(ftruncate(file_.get(), static_cast<off_t>(size)), "cannot size a region");
  // An app that could shrink the file could make a worker fault.
  checked(fcntl(file_.get(), F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL), "cannot seal a region");
  mapping_ = Mapping(size, file_.get());
  mapping_.prefer_huge_pages();
  for (std::size_t worker = 0; worker < lane_nodes.size(); ++worker) {
    place_on_node({lane(worker), layout_.size}, lane_nodes[worker]);
  }
}

}  // namespace triplane
