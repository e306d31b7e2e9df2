// Address space that costs memory only where it has been touched.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <type_traits>
#include <utility>

#include "mempool/descriptor.hpp"

namespace triplane {

// Zeroed memory to share. Its size is sealed, since whoever could shrink it could make a worker fault. Throws
// std::system_error.
[[nodiscard]] Descriptor sealed_file(const char* name, std::size_t size);

class Mapping {
 public:
  Mapping() = default;
  // Private zeroed memory or, given a descriptor, a shared view of it. Throws std::system_error.
  explicit Mapping(std::size_t size, int fd = -1);
  // Zeroed memory that this view alone can write to. Others can read it through `file`.
  [[nodiscard]] static Mapping publish(const char* name, std::size_t size, Descriptor& file);
  [[nodiscard]] static Mapping read_only(std::size_t size, int fd);
  Mapping(Mapping&& other) noexcept : bytes_(std::exchange(other.bytes_, {})) {}
  Mapping& operator=(Mapping&& other) noexcept {
    std::swap(bytes_, other.bytes_);
    return *this;
  }
  ~Mapping();

  [[nodiscard]] std::uint8_t* data() const { return bytes_.data(); }
  [[nodiscard]] std::span<std::uint8_t> bytes() const { return bytes_; }

  // Asks for transparent huge pages, which the kernel is free to refuse.
  void prefer_huge_pages() const;

 private:
  Mapping(std::size_t size, int fd, int protection);

  std::span<std::uint8_t> bytes_;
};

// An array whose elements start as zero bytes, and so can be sized for the worst case.
template <class T>
  requires std::is_trivially_destructible_v<T>
class LazyArray {
 public:
  explicit LazyArray(std::size_t size) : mapping_(size * sizeof(T)) {}  // NOLINT(bugprone-sizeof-expression)

  [[nodiscard]] T* data() const { return reinterpret_cast<T*>(mapping_.data()); }
  T& operator[](std::size_t index) const { return data()[index]; }
  [[nodiscard]] const Mapping& mapping() const { return mapping_; }

 private:
  Mapping mapping_;
};

}  // namespace triplane
