#include "control/sockets/launch/program.hpp"

#include <link.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <array>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <sstream>

namespace triplane::sockets {
namespace {

template <class Struct>
std::optional<Struct> read_at(const std::string& path, std::uint64_t offset) {
  Struct value{};
  std::ifstream file{path, std::ios::binary};
  file.seekg(static_cast<std::streamoff>(offset)).read(reinterpret_cast<char*>(&value), sizeof value);
  return file ? std::optional{value} : std::nullopt;
}

std::optional<std::string> interpreter_of(const std::string& script) {
  std::array<char, 256> line{};
  std::ifstream{script}.get(line.data(), line.size());
  if (line[0] != '#' || line[1] != '!') return std::nullopt;
  std::string interpreter;
  std::istringstream{line.data() + 2} >> interpreter;
  return interpreter;
}

bool names_a_loader(const std::string& path, const ElfW(Ehdr) & header) {
  for (unsigned i = 0; i < header.e_phnum; ++i) {
    const auto segment = read_at<ElfW(Phdr)>(path, header.e_phoff + std::uint64_t{i} * header.e_phentsize);
    if (segment && segment->p_type == PT_INTERP) return true;
  }
  return false;
}

bool is_file(const std::string& path) {
  std::error_code ignored;
  return std::filesystem::is_regular_file(path, ignored);
}

}  // namespace

std::optional<std::string> find_program(const std::string& name) {
  if (name.find('/') != std::string::npos) return access(name.c_str(), F_OK) == 0 ? std::optional{name} : std::nullopt;
  const char* path = secure_getenv("PATH");
  std::istringstream folders{std::string{path != nullptr ? path : "/bin:/usr/bin"} + ':'};
  for (std::string folder; std::getline(folders, folder, ':');) {
    const std::string candidate = (folder.empty() ? "." : folder) + '/' + name;
    if (is_file(candidate) && access(candidate.c_str(), X_OK) == 0) return candidate;
  }
  return std::nullopt;
}

std::optional<std::string> find_preload_library() {
  std::error_code ignored;
  const auto folder = std::filesystem::read_symlink("/proc/self/exe", ignored).parent_path();
  for (const char* place : {"control/sockets", TRIPLANE_PRELOAD_FROM_BINDIR}) {
    const auto library = (folder / place / "libtriplane-sockets.so").lexically_normal();
    if (is_file(library)) return library;
  }
  return std::nullopt;
}

std::optional<Obstacle> obstacle_to_preloading(const std::string& program, const std::string& library) {
  constexpr int kMostInterpreters = 4;
  std::string path = program;
  for (int depth = 0; depth < kMostInterpreters && is_file(path); ++depth) {
    const auto interpreter = interpreter_of(path);
    if (!interpreter) break;
    path = *interpreter;
  }
  struct stat file {};
  if (stat(path.c_str(), &file) != 0 || !S_ISREG(file.st_mode)) return std::nullopt;

  const std::string ignores = ", so the loader would not preload the library that serves its sockets";
  if ((file.st_mode & S_ISUID) != 0 || (file.st_mode & (S_ISGID | S_IXGRP)) == (S_ISGID | S_IXGRP)) {
    return Obstacle{path + ((file.st_mode & S_ISUID) != 0 ? " is set-uid" : " is set-gid") + ignores,
                    "Run a copy without that bit; Triplane's sockets need no privilege."};
  }
  if (getuid() != 0 && getxattr(path.c_str(), "security.capability", nullptr, 0) > 0)
    return Obstacle{path + " has file capabilities" + ignores, "Run a copy; Triplane's sockets need no privilege."};

  const auto header = read_at<ElfW(Ehdr)>(path, 0);
  const auto ours = read_at<ElfW(Ehdr)>(library, 0);
  if (!header || !ours || std::memcmp(header->e_ident, ELFMAG, SELFMAG) != 0) return std::nullopt;
  if (header->e_ident[EI_CLASS] != ours->e_ident[EI_CLASS] || header->e_machine != ours->e_machine)
    return Obstacle{path + " is built for another architecture" + ignores, "Build it for this one."};
  if (!names_a_loader(path, *header)) {
    return Obstacle{path + " is statically linked, so no library can be preloaded to serve its sockets",
                    "Link it dynamically."};
  }
  return std::nullopt;
}

}  // namespace triplane::sockets
