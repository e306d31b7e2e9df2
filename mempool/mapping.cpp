#include "mempool/mapping.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <cerrno>
#include <system_error>

namespace triplane {

Mapping::Mapping(std::size_t size, int fd) {
  size = std::max<std::size_t>(size, 1);
  const int flags = MAP_NORESERVE | (fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED);
  void* start = mmap(nullptr, size, PROT_READ | PROT_WRITE, flags, fd, 0);
  if (start == MAP_FAILED) throw std::system_error(errno, std::generic_category(), "cannot map memory");
  bytes_ = {static_cast<std::uint8_t*>(start), size};
  // A core dump would fill in every untouched page of a shared mapping.
  if (fd >= 0) madvise(start, size, MADV_DONTDUMP);
}

Mapping::~Mapping() {
  if (!bytes_.empty()) munmap(bytes_.data(), bytes_.size());
}

void Mapping::prefer_huge_pages() const { madvise(bytes_.data(), bytes_.size(), MADV_HUGEPAGE); }

}  // namespace triplane
