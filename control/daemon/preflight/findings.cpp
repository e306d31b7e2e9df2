#include "control/daemon/preflight/findings.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cctype>

#include "control/daemon/preflight/checks.hpp"

namespace triplane::preflight {

void Checks::ok(std::string subject, std::string text) {
  findings.push_back({Verdict::ok, std::move(subject), std::move(text), ""});
}

void Checks::warn(std::string subject, std::string text, std::string remedy) {
  findings.push_back({Verdict::warning, std::move(subject), std::move(text), std::move(remedy)});
}

void Checks::fail(std::string subject, std::string text, std::string remedy) {
  findings.push_back({Verdict::error, std::move(subject), std::move(text), std::move(remedy)});
}

void Checks::need_capabilities(std::string_view user, std::initializer_list<Capability> capabilities) {
  std::vector<std::string_view> all;
  std::vector<std::string_view> missing;
  for (const Capability& capability : capabilities) {
    if (machine.in_user_namespace() && !(capability.for_network && machine.owns_network())) {
      return fail("permission", fmt::format("{} needs {} outside this user namespace", user, capability.name),
                  capability.for_network ? "give it a network of its own too, as `unshare -Urn` does"
                                         : "run the daemon on the host, or use an interface through af_packet");
    }
    all.push_back(capability.name);
    if (!machine.has_capability(capability.number)) missing.push_back(capability.name);
  }
  if (missing.empty()) return ok("permission", fmt::format("this process has {}", fmt::join(all, ", ")));
  // setcap replaces the whole set, so the command names those that are there too.
  std::error_code ignored;
  fail("permission", fmt::format("{} needs root or {}, which this process lacks", user, fmt::join(missing, " and ")),
       fmt::format("sudo setcap {}+ep {}", fmt::join(all, ","),
                   shell_word(std::filesystem::read_symlink("/proc/self/exe", ignored).string())));
}

void Checks::need_device_file(const std::string& path) {
  if (machine.may_write(path)) return ok("permission", fmt::format("{} may be opened", path));
  fail("permission", fmt::format("this user may not open {}", path),
       fmt::format("sudo setfacl -m u:{}:rw {}", machine.user(), path));
}

void Checks::need_locked_memory(std::string_view user, std::uint64_t bytes) {
  const std::uint64_t mebibytes = bytes / kMebibyte;
  if (machine.may_lock(bytes)) return ok("locked memory", fmt::format("{} MiB may be locked", mebibytes));
  fail("locked memory", fmt::format("{} pins up to {} MiB, which is over the locked-memory limit", user, mebibytes),
       "sudo prlimit --pid $$ --memlock=unlimited  # for a container: --ulimit memlock=-1");
}

std::optional<unsigned> Checks::port_node() const {
  const PortSettings& port = config.port;
  const auto node = machine.number(port.pci.empty() ? "/sys/class/net/" + port.interface + "/device/numa_node"
                                                    : "/sys/bus/pci/devices/" + port.pci + "/numa_node");
  return node ? std::optional(static_cast<unsigned>(*node)) : std::nullopt;
}

std::string shell_word(std::string_view text) {
  const auto is_plain = [](unsigned char letter) {
    return std::isalnum(letter) != 0 ||
           std::string_view("_-./:@+").find(static_cast<char>(letter)) != std::string::npos;
  };
  if (!text.empty() && std::ranges::all_of(text, is_plain)) return std::string(text);
  std::string word = "'";
  for (const char letter : text) word += letter == '\'' ? std::string("'\\''") : std::string(1, letter);
  return word + '\'';
}

std::vector<Finding> examine(const Config& config, std::uint64_t memory, const Machine& machine) {
  Checks checks{config, memory, machine, {}};
  if (!config.port.pci.empty()) {
    check_pci(checks);
  } else if (!config.port.interface.empty()) {
    check_interface(checks);
    check_virtual_driver(checks);
  } else if (!config.port.vdev.empty()) {
    checks.ok("port",
              fmt::format("{} is a virtual device, whose arguments only its driver can check", config.port.vdev));
    check_virtual_driver(checks);
  } else {
    checks.warn("port", "no port is named, and the daemon cannot run without one",
                "give --interface NAME, or set interface, pci or vdev under [port]");
  }
  check_workers(checks);
  check_socket(checks);
  return std::move(checks.findings);
}

}  // namespace triplane::preflight
