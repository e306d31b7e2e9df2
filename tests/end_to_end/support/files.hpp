// Scratch files, and the data that tests send.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace triplane::test {

// A temporary folder that goes when this does.
class Scratch {
 public:
  Scratch();
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch();

  [[nodiscard]] std::string path(std::string_view name) const;
  // Returns the file's path.
  [[nodiscard]] std::string write(std::string_view name, std::string_view content) const;

 private:
  std::string folder_;
};

// Empty if there is no such file.
[[nodiscard]] std::string read_file(const std::string& path);

// Bytes with no pattern, the same for each seed.
[[nodiscard]] std::string noise(std::size_t size, unsigned seed = 1);

// `full` when $TRIPLANE_FULL_SIZE is set, else `usual`.
[[nodiscard]] std::size_t test_size(std::size_t usual, std::size_t full);

}  // namespace triplane::test
