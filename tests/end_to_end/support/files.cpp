#include "tests/end_to_end/support/files.hpp"

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <random>
#include <sstream>

#include "tests/support/require.hpp"

namespace triplane::test {

Scratch::Scratch() : folder_{std::filesystem::temp_directory_path() / "triplane-test-XXXXXX"} {
  require(mkdtemp(folder_.data()) != nullptr, "cannot make a temporary folder");
}

Scratch::~Scratch() {
  std::error_code ignored;
  std::filesystem::remove_all(folder_, ignored);
}

std::string Scratch::path(std::string_view name) const { return std::filesystem::path{folder_} / name; }

std::string Scratch::write(std::string_view name, std::string_view content) const {
  std::ofstream file{path(name), std::ios::binary};
  require(static_cast<bool>(file << content << std::flush), "cannot write a scratch file");
  return path(name);
}

std::string read_file(const std::string& path) {
  std::ostringstream content;
  content << std::ifstream{path, std::ios::binary}.rdbuf();
  return std::move(content).str();
}

std::string noise(std::size_t size, unsigned seed) {
  std::mt19937_64 random{seed};
  std::string bytes;
  bytes.reserve(size + sizeof(std::uint64_t));
  while (bytes.size() < size) {
    const std::uint64_t word = random();
    bytes.append(reinterpret_cast<const char*>(&word), sizeof word);
  }
  bytes.resize(size);
  return bytes;
}

std::size_t test_size(std::size_t usual, std::size_t full) {
  return secure_getenv("TRIPLANE_FULL_SIZE") != nullptr ? full : usual;
}

}  // namespace triplane::test
