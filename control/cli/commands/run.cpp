// `triplane run`: the daemon, in the foreground.
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <sys/resource.h>
#include <sys/socket.h>

#include "control/cli/support/failure.hpp"
#include "control/cli/support/setup.hpp"
#include "control/cli/support/signals.hpp"
#include "control/client/socket_path.hpp"
#include "control/daemon/reports/reporter.hpp"
#include "dataplane/port/eal.hpp"
#include "protocols/common/address_text.hpp"

namespace triplane::cli {
namespace {

void log_line(Severity severity, const std::string& text) {
  say(fmt::format("triplane: {}{}", severity == Severity::warning ? "warning: " : "", text));
}

// systemd's protocol: one datagram to the socket that it names, in which '@' stands for the abstract namespace.
void notify_service_manager(std::string_view state) {
  const std::string path = environment("NOTIFY_SOCKET");
  auto address = unix_address(path);
  if (!address) return;
  if (path.starts_with('@')) address->sun_path[0] = '\0';
  const triplane::Descriptor sender(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  const auto size = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + path.size());
  if (sendto(sender.get(), state.data(), state.size(), MSG_DONTWAIT, reinterpret_cast<sockaddr*>(&*address), size) <
      0) {
    log_line(Severity::warning, system_failure("cannot notify " + path, errno).what());
  }
}

// Each app costs a descriptor for each worker, which soon passes the usual soft limit.
void raise_descriptor_limit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

void announce_ready(Daemon& daemon) {
  std::vector<std::string> addresses;
  for (const Network network : kNetworks) {
    const NetworkControl* control = daemon.networks().find(network);
    if (control == nullptr) continue;
    const Station& station = control->station();
    addresses.push_back(fmt::format("{} {}", name_of(network),
                                    station.up ? to_string(network, station.address) : "without an address"));
  }
  const std::size_t workers = daemon.dataplane().workers().size();
  const MetricsConfig& metrics = daemon.config().metrics;
  log_line(Severity::info,
           fmt::format("ready on {} with {} worker{}: {}; socket {}{}", daemon.dataplane().port().status().name,
                       workers, workers == 1 ? "" : "s", fmt::join(addresses, ", "), daemon.socket_path(),
                       metrics.port == 0 ? "" : fmt::format("; metrics http://{}/metrics", metrics.address())));
  notify_service_manager("READY=1");
}

class Run final : public Command {
 public:
  void declare(Arguments& arguments) override {
    setup_.declare(arguments);
    arguments.words("EAL_ARGS", eal_arguments_, "After --: arguments for DPDK's EAL, whose log is then shown");
  }

  int run(const Invocation& invocation) override {
    const Config config = setup_.load(invocation);
    vet(config);
    raise_descriptor_limit();
    const StopSignals signals;
    const Eal eal({.memory = Dataplane::memory_needed(config.dataplane, config.port),
                   .pci = config.port.pci,
                   .telemetry = true,
                   .arguments = eal_arguments_});
    Daemon daemon(config, log_line);
    const reports::Reporter reporter(daemon);
    // A thread of its own, because the control thread may still be waiting for a link.
    const std::jthread stopper([&](const std::stop_token& ended) {
      while (!signals.take(500ms)) {
        if (ended.stop_requested()) return;
      }
      daemon.stop();
      notify_service_manager("STOPPING=1");
    });
    daemon.run([&] { announce_ready(daemon); });
    log_line(Severity::info, "stopped");
    return kExitDone;
  }

 private:
  // Says what is wrong in our own words, before DPDK gets to say it in its own.
  void vet(const Config& config) const {
    if (!eal_arguments_.empty() && !eal_arguments_.front().starts_with('-')) {
      throw usage_error(fmt::format("'{}' is not an option", eal_arguments_.front()),
                        "Name a configuration with -c FILE, or an interface with --interface IF.");
    }
    if (config.port.name().empty()) {
      throw usage_error("no port is named",
                        "Give --interface IF, or -c FILE with interface, pci or vdev under [port].");
    }
    const auto findings = check_machine(config);
    for (const preflight::Finding& finding : findings) {
      // The EAL's own arguments may have other plans for memory, and may load a driver.
      const bool overruled =
          (finding.subject == "hugepages" || finding.subject == "DPDK driver") && !eal_arguments_.empty();
      if (finding.verdict == preflight::Verdict::error && !overruled)
        throw Failure{finding.text, "To mend it: " + finding.remedy};
    }
    for (const preflight::Finding& finding : findings) {
      if (finding.verdict != preflight::Verdict::ok) log_line(Severity::warning, finding.text + "; " + finding.remedy);
    }
  }

  Setup setup_;
  std::vector<std::string> eal_arguments_;
};

const Registration kRun{{"run", 10, "Run the daemon in the foreground",
                         "triplane run --interface eth1\ntriplane run -c triplane.toml -- --log-level=pmd.*:debug"},
                        make_command<Run>};

}  // namespace
}  // namespace triplane::cli
