#include "dataplane/port/eal.hpp"

#include <fmt/core.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_log.h>
#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <mutex>
#include <stdexcept>
#include <utility>

#include "dataplane/port/memory_limits.hpp"
#include "protocols/common/text.hpp"

namespace triplane {
namespace {

constexpr std::size_t kMebibyte = 1 << 20;

// DPDK logs from any thread, until the very end of the process.
struct LogTrap {
  std::mutex mutex;
  std::string first;
};

LogTrap& log_trap() {
  static auto* trap = new LogTrap;
  return *trap;
}

ssize_t trap_log_line(void* /*cookie*/, const char* text, std::size_t size) {
  const std::string_view lines(text, size);
  const std::scoped_lock lock(log_trap().mutex);
  if (log_trap().first.empty()) log_trap().first = lines.substr(0, lines.find('\n'));
  return static_cast<ssize_t>(size);
}

// DPDK takes root of a user namespace for the real one. Without its folder, only one daemon's telemetry can start.
bool may_use_runtime_folder() {
  const char* base = secure_getenv("RUNTIME_DIRECTORY");
  if (base == nullptr) base = getuid() == 0 ? "/var/run" : secure_getenv("XDG_RUNTIME_DIR");
  const std::string folder = base != nullptr ? base : "/tmp";
  for (const char* below : {"/dpdk/rte", "/dpdk", ""}) {
    if (access((folder + below).c_str(), W_OK) == 0) return true;
    if (errno != ENOENT) break;
  }
  return false;
}

int first_cpu(const cpu_set_t& cpus) {
  int cpu = 0;
  while (!CPU_ISSET(cpu, &cpus)) ++cpu;
  return cpu;
}

std::vector<std::string> eal_arguments(const EalSettings& settings, const cpu_set_t& cpus) {
  const auto user_gave = [&](std::initializer_list<std::string_view> options) {
    return std::ranges::any_of(settings.arguments, [&](const std::string& argument) {
      return std::ranges::any_of(options, [&](std::string_view option) { return argument.starts_with(option); });
    });
  };
  std::vector<std::string> all{"triplane", "--log-level=error"};
  const auto add = [&](std::initializer_list<std::string> more) { all.insert(all.end(), more); };

  // Workers are our own threads, which register with DPDK, so the EAL needs only the main lcore.
  if (!user_gave({"-l", "-c", "--lcores"})) add({"--lcores", fmt::format("0@{}", first_cpu(cpus))});
  // Either way nothing is kept in files, so a restart finds nothing of the last run.
  if (!user_gave({"--no-huge", "--in-memory", "--huge-dir", "--legacy-mem", "--socket-mem"})) {
    add({can_take_hugepages(settings.memory) ? "--in-memory" : "--no-huge"});
  }
  if (all.back() == "--no-huge" || user_gave({"--no-huge"})) {
    add({"--no-shconf"});
    if (!user_gave({"-m"})) add({"-m", std::to_string(settings.memory / kMebibyte + 1)});
  }
  if (!settings.pci.empty()) add({"-a", settings.pci});
  if (settings.pci.empty() && !user_gave({"-a", "--allow"})) add({"--no-pci"});
  if (!settings.telemetry || !may_use_runtime_folder()) add({"--no-telemetry"});
  all.insert(all.end(), settings.arguments.begin(), settings.arguments.end());
  return all;
}

}  // namespace

Eal::Eal(const EalSettings& settings) {
  if (settings.arguments.empty()) {
    static FILE* const stream = fopencookie(nullptr, "w", {.write = trap_log_line});
    rte_openlog_stream(stream);
  }
  cpu_set_t cpus;
  sched_getaffinity(0, sizeof cpus, &cpus);
  std::vector<std::string> arguments = eal_arguments(settings, cpus);
  std::vector<char*> pointers;
  pointers.reserve(arguments.size() + 1);
  for (std::string& argument : arguments) pointers.push_back(argument.data());
  pointers.push_back(nullptr);

  if (rte_eal_init(static_cast<int>(arguments.size()), pointers.data()) < 0) {
    throw std::runtime_error(
        fmt::format("DPDK did not start: {}{}; run `triplane check`", rte_strerror(rte_errno), complaint()));
  }
  // The EAL pinned this thread, and every thread started from it would inherit that.
  sched_setaffinity(0, sizeof cpus, &cpus);
}

Eal::~Eal() { rte_eal_cleanup(); }

bool Eal::has_hugepages() { return rte_eal_has_hugepages() != 0; }

std::string Eal::plug_in_folder() { return RTE_EAL_PMD_PATH; }

std::string Eal::complaint() {
  const std::scoped_lock lock(log_trap().mutex);
  const std::string line = std::exchange(log_trap().first, {});
  return line.empty() ? line : fmt::format(" ({})", printable(line));
}

}  // namespace triplane
