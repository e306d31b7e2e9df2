// Checks the workers' CPUs, their NUMA nodes and the hugepages on those nodes.
#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "control/host/examination.hpp"

namespace triplane::host {
namespace {

Host::Path node_folder(unsigned node) { return fmt::format("/sys/devices/system/node/node{}", node); }

// Leaves the lowest CPUs, where the kernel does most of its own work, for last.
std::string suggest_lcores(const Examination& exam, std::vector<unsigned> cpus) {
  std::erase_if(cpus, [&](unsigned cpu) { return !exam.host.may_run_on(cpu); });
  const std::size_t count = std::min(cpus.size(), exam.config.dataplane.lcores.size());
  return fmt::format("set dataplane.lcores = [{}]",
                     fmt::join(cpus.end() - static_cast<std::ptrdiff_t>(count), cpus.end(), ", "));
}

bool examine_cpus(Examination& exam) {
  const auto& lcores = exam.config.dataplane.lcores;
  const std::set<unsigned> distinct(lcores.begin(), lcores.end());
  const auto online = exam.host.cpus_in("/sys/devices/system/cpu/online");
  const std::size_t findings_before = exam.findings.size();
  for (const unsigned cpu : distinct) {
    if (exam.host.may_run_on(cpu)) continue;
    const std::string power = fmt::format("/sys/devices/system/cpu/cpu{}/online", cpu);
    if (exam.host.number(power) == 0U) {
      exam.fail("CPUs", fmt::format("CPU {} is offline", cpu), fmt::format("echo 1 | sudo tee {}", power));
    } else {
      const bool exists = std::ranges::count(online, cpu) != 0;
      exam.fail("CPUs",
                exists ? fmt::format("CPU {} is outside this process's cpuset", cpu)
                       : fmt::format("this host has no CPU {}", cpu),
                suggest_lcores(exam, online));
    }
  }
  if (exam.findings.size() != findings_before) return false;

  if (distinct.size() < lcores.size()) {
    exam.warn("CPUs", "several workers share a CPU, which is slower than one worker on it",
              fmt::format("set dataplane.lcores = [{}]", fmt::join(distinct, ", ")));
  } else {
    exam.ok("CPUs", lcores.empty() ? "one worker, on a CPU near the port"
                                   : fmt::format("a worker on each of [{}]", fmt::join(lcores, ", ")));
  }
  return true;
}

std::set<unsigned> worker_nodes(const Examination& exam) {
  std::set<unsigned> nodes;
  for (const unsigned cpu : exam.config.dataplane.lcores) nodes.insert(exam.host.node_of_cpu(cpu));
  if (nodes.empty()) nodes.insert(exam.port_node().value_or(0));
  return nodes;
}

void examine_placement(Examination& exam) {
  const auto node = exam.port_node();
  if (!node) return;
  if (worker_nodes(exam) == std::set{*node}) {
    return exam.ok("NUMA", fmt::format("the port and every worker are on node {}", *node));
  }
  exam.warn("NUMA", fmt::format("the port is on node {}, and a worker on another node is slower", *node),
            suggest_lcores(exam, exam.host.cpus_in(node_folder(*node) / "cpulist")));
}

void examine_hugepages(Examination& exam, unsigned node) {
  const Host& host = exam.host;
  // A kernel without NUMA has only the machine's totals.
  const Host::Path folder = (host.exists(node_folder(node)) ? node_folder(node) : "/sys/kernel/mm") / "hugepages";
  const Host::Path small = folder / "hugepages-2048kB";
  const std::uint64_t free = host.number(small / "free_hugepages").value_or(0) * 2 * kMebibyte +
                             host.number(folder / "hugepages-1048576kB/free_hugepages").value_or(0) * 1024 * kMebibyte;
  const std::uint64_t needed = exam.memory / worker_nodes(exam).size();
  if (free >= needed) return exam.ok("hugepages", fmt::format("node {} has {} MiB free", node, free / kMebibyte));
  if (exam.config.port.pci.empty()) {
    return exam.ok("hugepages", fmt::format("node {} has too few, and this port needs none", node));
  }
  const std::uint64_t more = (needed - free + 2 * kMebibyte - 1) / (2 * kMebibyte);
  exam.fail("hugepages",
            fmt::format("node {} has {} MiB of hugepages free, and a PCI port needs {}", node, free / kMebibyte,
                        needed / kMebibyte),
            fmt::format("echo {} | sudo tee {}", host.number(small / "nr_hugepages").value_or(0) + more,
                        (small / "nr_hugepages").string()));
}

}  // namespace

void examine_workers(Examination& exam) {
  if (!examine_cpus(exam)) return;
  examine_placement(exam);
  for (const unsigned node : worker_nodes(exam)) examine_hugepages(exam, node);
}

}  // namespace triplane::host
