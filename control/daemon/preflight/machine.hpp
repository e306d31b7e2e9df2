// A read-only view of the machine, and of what this process may do on it.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "dataplane/port/netlink.hpp"

namespace triplane::preflight {

// Paths are the machine's own, such as /sys/bus/pci, and are looked up under `root`. What no file shows reliably is
// asked of the kernel by a virtual function.
class Machine {
 public:
  using Path = std::filesystem::path;

  explicit Machine(Path root = "/") : root_(std::move(root)) {}
  virtual ~Machine() = default;

  [[nodiscard]] std::filesystem::file_type type_of(const Path& path) const;
  [[nodiscard]] bool exists(const Path& path) const;
  // Each of these gives an empty result for what is missing or unreadable.
  [[nodiscard]] std::string read(const Path& path) const;
  [[nodiscard]] std::optional<std::uint64_t> number(const Path& path) const;
  [[nodiscard]] std::vector<std::string> list(const Path& folder) const;
  [[nodiscard]] std::string link_name(const Path& link) const;
  // The words after `label` on the first line that starts with it.
  [[nodiscard]] std::vector<std::string> words_after(const Path& path, std::string_view label) const;

  [[nodiscard]] std::uint64_t user() const;
  [[nodiscard]] bool in_group(unsigned group) const;
  [[nodiscard]] bool has_capability(unsigned capability) const;
  // In a user namespace, capabilities count only for what was made inside it.
  [[nodiscard]] bool in_user_namespace() const;
  // Whether Linux has IP routes or a global IPv6 address on the interface.
  [[nodiscard]] bool carries_ip(const std::string& interface) const;
  [[nodiscard]] std::vector<unsigned> cpus_in(const Path& path) const;
  [[nodiscard]] unsigned node_of_cpu(unsigned cpu) const;

  // Those of our network namespace, which /sys does not show unless it was mounted there.
  [[nodiscard]] virtual std::vector<Interface> interfaces() const;
  // Whether our capabilities count in our network namespace.
  [[nodiscard]] virtual bool owns_network() const;
  [[nodiscard]] virtual bool may_lock(std::uint64_t bytes) const;
  [[nodiscard]] virtual bool may_take_hugepages(std::uint64_t bytes) const;
  // Our cpuset: a worker can be pinned to these, even outside the affinity that the process starts with.
  [[nodiscard]] virtual bool may_run_on(unsigned cpu) const;
  [[nodiscard]] virtual bool may_write(const Path& path) const;
  [[nodiscard]] virtual std::optional<unsigned> group_id(const std::string& name) const;

 private:
  [[nodiscard]] Path rooted(const Path& path) const;
  [[nodiscard]] std::uint64_t status_number(std::string_view label, std::size_t index, int base) const;

  Path root_;
};

}  // namespace triplane::preflight
