#include "control/daemon/preflight/machine.hpp"

#include <fcntl.h>
#include <grp.h>
#include <linux/nsfs.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <iterator>
#include <sstream>
#include <thread>

#include "control/daemon/config/value.hpp"
#include "dataplane/port/memory_limits.hpp"
#include "mempool/descriptor.hpp"

namespace triplane::preflight {

using config::parse_digits;
namespace fs = std::filesystem;

Machine::Path Machine::rooted(const Path& path) const {
  return path.is_absolute() ? root_ / path.relative_path() : path;
}

fs::file_type Machine::type_of(const Path& path) const {
  std::error_code ignored;
  return fs::status(rooted(path), ignored).type();
}

bool Machine::exists(const Path& path) const {
  const fs::file_type type = type_of(path);
  return type != fs::file_type::not_found && type != fs::file_type::none;
}

std::string Machine::read(const Path& path) const {
  std::ostringstream text;
  text << std::ifstream(rooted(path)).rdbuf();
  return std::string(config::trimmed(text.str()));
}

std::optional<std::uint64_t> Machine::number(const Path& path) const { return parse_digits(read(path), 10); }

std::vector<std::string> Machine::list(const Path& folder) const {
  std::vector<std::string> names;
  std::error_code ignored;
  for (const auto& entry : fs::directory_iterator(rooted(folder), ignored)) names.push_back(entry.path().filename());
  std::ranges::sort(names);
  return names;
}

std::string Machine::link_name(const Path& link) const {
  std::error_code ignored;
  return fs::read_symlink(rooted(link), ignored).filename();
}

std::vector<std::string> Machine::words_after(const Path& path, std::string_view label) const {
  const std::string text = read(path);
  for (const std::string_view line : config::split(text, '\n')) {
    if (!line.starts_with(label)) continue;
    std::istringstream words{std::string(line.substr(label.size()))};
    return {std::istream_iterator<std::string>(words), {}};
  }
  return {};
}

std::uint64_t Machine::status_number(std::string_view label, std::size_t index, int base) const {
  const auto words = words_after("/proc/self/status", label);
  return index < words.size() ? parse_digits(words[index], base).value_or(0) : 0;
}

std::uint64_t Machine::user() const { return status_number("Uid:", 1, 10); }

bool Machine::in_group(unsigned group) const {
  return status_number("Gid:", 1, 10) == group ||
         std::ranges::count(words_after("/proc/self/status", "Groups:"), std::to_string(group)) != 0;
}

bool Machine::has_capability(unsigned capability) const {
  // Without /proc nothing is known, and the attempt itself will tell.
  return !exists("/proc/self/status") || (status_number("CapEff:", 0, 16) >> capability & 1) != 0;
}

bool Machine::in_user_namespace() const {
  return exists("/proc/self/uid_map") && !read("/proc/self/uid_map").ends_with(" 4294967295");
}

bool Machine::carries_ip(const std::string& interface) const {
  std::istringstream addresses(read("/proc/net/if_inet6"));
  for (std::string skipped, scope, name; addresses >> skipped >> skipped >> skipped >> scope >> skipped >> name;) {
    if (name == interface && scope == "00") return true;
  }
  return !words_after("/proc/net/route", interface + '\t').empty();
}

std::vector<unsigned> Machine::cpus_in(const Path& path) const {
  return config::parse_cpu_list(read(path)).value_or(std::vector<unsigned>{});
}

unsigned Machine::node_of_cpu(unsigned cpu) const {
  for (const std::string& entry : list("/sys/devices/system/cpu/cpu" + std::to_string(cpu))) {
    if (entry.starts_with("node")) return static_cast<unsigned>(parse_digits(entry.substr(4), 10).value_or(0));
  }
  return 0;
}

std::vector<Interface> Machine::interfaces() const { return list_interfaces(); }

bool Machine::owns_network() const {
  const Descriptor network(open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC));
  return !network || Descriptor(ioctl(network.get(), NS_GET_USERNS)) || errno != EPERM;
}

bool Machine::may_lock(std::uint64_t bytes) const { return can_lock(bytes); }

bool Machine::may_take_hugepages(std::uint64_t bytes) const { return can_take_hugepages(bytes); }

bool Machine::may_run_on(unsigned cpu) const {
  bool allowed = false;
  std::thread([&] {
    cpu_set_t only{};
    CPU_SET(cpu, &only);
    allowed = sched_setaffinity(0, sizeof only, &only) == 0;
  }).join();
  return allowed;
}

bool Machine::may_write(const Path& path) const {
  return faccessat(AT_FDCWD, rooted(path).c_str(), W_OK, AT_EACCESS) == 0;
}

std::optional<unsigned> Machine::group_id(const std::string& name) const {
  std::vector<char> buffer(1U << 20);  // It must hold the names of all the members.
  group entry{};
  group* found = nullptr;
  getgrnam_r(name.c_str(), &entry, buffer.data(), buffer.size(), &found);
  if (found != nullptr) return entry.gr_gid;
  const auto id = parse_digits(name, 10);
  return id && *id < UINT32_MAX ? std::optional(static_cast<unsigned>(*id)) : std::nullopt;
}

}  // namespace triplane::preflight
