#include "mempool/mapping.hpp"

#include <fcntl.h>
#include <sys/mman.h>

#include <algorithm>
#include <cerrno>
#include <system_error>

namespace triplane {

namespace {

Descriptor sized_file(const char* name, std::size_t size) {
  Descriptor file(checked(memfd_create(name, MFD_CLOEXEC | MFD_ALLOW_SEALING), "cannot create shared memory"));
  checked(ftruncate(file.get(), static_cast<off_t>(size)), "cannot size shared memory");
  return file;
}

void seal_file(const Descriptor& file, int more) {
  checked(fcntl(file.get(), F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL | more),
          "cannot seal shared memory");
}

}  // namespace

Descriptor sealed_file(const char* name, std::size_t size) {
  Descriptor file = sized_file(name, size);
  seal_file(file, 0);
  return file;
}

Mapping Mapping::publish(const char* name, std::size_t size, Descriptor& file) {
  file = sized_file(name, size);
  Mapping view(size, file.get());
  seal_file(file, F_SEAL_FUTURE_WRITE);
  return view;
}

Mapping Mapping::read_only(std::size_t size, int fd) { return {size, fd, PROT_READ}; }

Mapping::Mapping(std::size_t size, int fd) : Mapping(size, fd, PROT_READ | PROT_WRITE) {}

Mapping::Mapping(std::size_t size, int fd, int protection) {
  size = std::max<std::size_t>(size, 1);
  const int flags = MAP_NORESERVE | (fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED);
  void* start = mmap(nullptr, size, protection, flags, fd, 0);
  if (start == MAP_FAILED) {
    const int error = errno;
    throw std::system_error(error, std::generic_category(), "cannot map " + std::to_string(size >> 10) + " KiB");
  }
  bytes_ = {static_cast<std::uint8_t*>(start), size};
  // A core dump would fill in every untouched page of a shared mapping.
  if (fd >= 0) madvise(start, size, MADV_DONTDUMP);
}

Mapping::~Mapping() {
  if (!bytes_.empty()) munmap(bytes_.data(), bytes_.size());
}

void Mapping::prefer_huge_pages() const { madvise(bytes_.data(), bytes_.size(), MADV_HUGEPAGE); }

}  // namespace triplane
