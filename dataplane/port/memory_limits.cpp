#include "dataplane/port/memory_limits.hpp"

#include <linux/mman.h>
#include <sys/mman.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <filesystem>
#include <vector>

namespace triplane {
namespace {

// A page that the cgroup forbids can be mapped, and kills the process that touches it. Before 5.14, Linux cannot be
// asked.
void* take_hugepage(std::size_t size) {
  const int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_HUGETLB | std::countr_zero(size) << MAP_HUGE_SHIFT;
  void* page = mmap(nullptr, size, PROT_READ | PROT_WRITE, flags, -1, 0);
  if (page == MAP_FAILED) return nullptr;
  if (madvise(page, size, MADV_POPULATE_WRITE) == 0 || errno == EINVAL) return page;
  munmap(page, size);
  return nullptr;
}

// Smallest first.
std::vector<std::size_t> hugepage_sizes() {
  std::vector<std::size_t> sizes;
  std::error_code ignored;
  for (const auto& folder : std::filesystem::directory_iterator("/sys/kernel/mm/hugepages", ignored)) {
    sizes.push_back(std::stoul(folder.path().filename().string().substr(sizeof "hugepages")) * 1024);
  }
  std::ranges::sort(sizes);
  return sizes;
}

}  // namespace

bool can_lock(std::size_t bytes) {
  void* trial = mmap(nullptr, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_LOCKED, -1, 0);
  return trial != MAP_FAILED && munmap(trial, bytes) == 0;
}

bool can_take_hugepages(std::size_t bytes) {
  std::vector<std::pair<void*, std::size_t>> pages;
  std::size_t taken = 0;
  for (const std::size_t size : hugepage_sizes()) {
    for (void* page = nullptr; taken < bytes && (page = take_hugepage(size)) != nullptr; taken += size) {
      pages.emplace_back(page, size);
    }
  }
  for (const auto& [page, size] : pages) munmap(page, size);
  return taken >= bytes;
}

}  // namespace triplane
