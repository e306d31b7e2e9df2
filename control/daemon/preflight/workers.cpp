// Checks the workers' CPUs, their NUMA nodes and the hugepages on those nodes.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <set>

#include "control/daemon/preflight/checks.hpp"

namespace triplane::preflight {
namespace {

Machine::Path node_folder(unsigned node) { return fmt::format("/sys/devices/system/node/node{}", node); }

// Leaves the lowest CPUs, where the kernel does most of its own work, for last.
std::string suggest_lcores(const Checks& checks, std::vector<unsigned> cpus) {
  std::erase_if(cpus, [&](unsigned cpu) { return !checks.machine.may_run_on(cpu); });
  const std::size_t count = std::min(cpus.size(), checks.config.dataplane.lcores.size());
  return fmt::format("set dataplane.lcores = [{}]",
                     fmt::join(cpus.end() - static_cast<std::ptrdiff_t>(count), cpus.end(), ", "));
}

bool check_cpus(Checks& checks) {
  const auto& lcores = checks.config.dataplane.lcores;
  const std::set<unsigned> distinct(lcores.begin(), lcores.end());
  const auto online = checks.machine.cpus_in("/sys/devices/system/cpu/online");
  const std::size_t findings_before = checks.findings.size();
  for (const unsigned cpu : distinct) {
    if (checks.machine.may_run_on(cpu)) continue;
    const std::string power = fmt::format("/sys/devices/system/cpu/cpu{}/online", cpu);
    if (checks.machine.number(power) == 0U) {
      checks.fail("CPUs", fmt::format("CPU {} is offline", cpu), fmt::format("echo 1 | sudo tee {}", power));
    } else {
      const bool exists = std::ranges::count(online, cpu) != 0;
      checks.fail("CPUs",
                  exists ? fmt::format("CPU {} is outside this process's cpuset", cpu)
                         : fmt::format("this host has no CPU {}", cpu),
                  suggest_lcores(checks, online));
    }
  }
  if (checks.findings.size() != findings_before) return false;

  if (distinct.size() < lcores.size()) {
    checks.warn("CPUs", "several workers share a CPU, which is slower than one worker on it",
                fmt::format("set dataplane.lcores = [{}]", fmt::join(distinct, ", ")));
  } else {
    checks.ok("CPUs", lcores.empty() ? "one worker, on a CPU near the port"
                                     : fmt::format("a worker on each of [{}]", fmt::join(lcores, ", ")));
  }
  return true;
}

std::set<unsigned> worker_nodes(const Checks& checks) {
  std::set<unsigned> nodes;
  for (const unsigned cpu : checks.config.dataplane.lcores) nodes.insert(checks.machine.node_of_cpu(cpu));
  if (nodes.empty()) nodes.insert(checks.port_node().value_or(0));
  return nodes;
}

void check_placement(Checks& checks) {
  const auto node = checks.port_node();
  if (!node) return;
  if (worker_nodes(checks) == std::set{*node}) {
    return checks.ok("NUMA", fmt::format("the port and every worker are on node {}", *node));
  }
  checks.warn("NUMA", fmt::format("the port is on node {}, and a worker on another node is slower", *node),
              suggest_lcores(checks, checks.machine.cpus_in(node_folder(*node) / "cpulist")));
}

void check_hugepages(Checks& checks, unsigned node) {
  const Machine& machine = checks.machine;
  // A kernel without NUMA has only the machine's totals.
  const Machine::Path folder = (machine.exists(node_folder(node)) ? node_folder(node) : "/sys/kernel/mm") / "hugepages";
  const Machine::Path small = folder / "hugepages-2048kB";
  const std::uint64_t free =
      machine.number(small / "free_hugepages").value_or(0) * 2 * kMebibyte +
      machine.number(folder / "hugepages-1048576kB/free_hugepages").value_or(0) * 1024 * kMebibyte;
  const std::uint64_t needed = checks.memory / worker_nodes(checks).size();
  if (free >= needed) return checks.ok("hugepages", fmt::format("node {} has {} MiB free", node, free / kMebibyte));
  if (checks.config.port.pci.empty()) {
    return checks.ok("hugepages", fmt::format("node {} has too few, and this port needs none", node));
  }
  const std::uint64_t more = (needed - free + 2 * kMebibyte - 1) / (2 * kMebibyte);
  checks.fail("hugepages",
              fmt::format("node {} has {} MiB of hugepages free, and a PCI port needs {}", node, free / kMebibyte,
                          needed / kMebibyte),
              fmt::format("echo {} | sudo tee {}", machine.number(small / "nr_hugepages").value_or(0) + more,
                          (small / "nr_hugepages").string()));
}

// Only where the host has enough of them free.
void check_right_to_hugepages(Checks& checks) {
  if (checks.config.port.pci.empty() || checks.machine.may_take_hugepages(checks.memory)) return;
  checks.fail("hugepages",
              fmt::format("this process's cgroup may not have the {} MiB of hugepages that a PCI port needs",
                          checks.memory / kMebibyte),
              "raise its hugetlb.2MB.max, or the container's limit on hugepages");
}

}  // namespace

void check_workers(Checks& checks) {
  if (!check_cpus(checks)) return;
  check_placement(checks);
  for (const unsigned node : worker_nodes(checks)) check_hugepages(checks, node);
  const auto lacks_pages = [](const Finding& each) {
    return each.subject == "hugepages" && each.verdict != Verdict::ok;
  };
  if (std::ranges::none_of(checks.findings, lacks_pages)) check_right_to_hugepages(checks);
}

}  // namespace triplane::preflight
