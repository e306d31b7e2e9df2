// `triplane check`: judges the configuration and the host without starting anything.
#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "control/cli/support/failure.hpp"
#include "control/cli/support/setup.hpp"
#include "control/client/socket_path.hpp"
#include "control/client/unix_socket.hpp"
#include "control/daemon/config/print.hpp"
#include "control/daemon/metrics/server.hpp"
#include "dataplane/port/claim.hpp"
#include "protocols/common/text.hpp"

namespace triplane::cli {
namespace {

void print_finding(const preflight::Finding& finding) {
  constexpr std::array kVerdicts{"ok", "warning", "error"};
  constexpr std::string_view kRow = "{:<8} {:<14} {}\n";
  fmt::print(kRow, kVerdicts.at(static_cast<std::size_t>(finding.verdict)), finding.subject, printable(finding.text));
  if (!finding.remedy.empty()) fmt::print(kRow, "", "  to mend it:", printable(finding.remedy));
}

// What other processes hold. The daemon on our own socket is taken to be the one that this configuration replaces.
std::vector<preflight::Finding> find_rivals(const Config& config) {
  using preflight::Verdict;
  if (const std::string socket = daemon_socket_path(config.control.socket); connect_unix(socket)) {
    return {{Verdict::warning, "socket", "a daemon is running on " + socket,
             "stop it before this one starts, or give --socket another path"}};
  }
  std::vector<preflight::Finding> rivals;
  const PortSettings& port = config.port;
  if (!port.name().empty() && !claim_port(port)) {
    const bool can_open = port.pci.empty() && port.driver != Driver::af_xdp;
    rivals.push_back({can_open ? Verdict::warning : Verdict::error, "port", "another daemon is using " + port.name(),
                      "stop it, or give this one another port, such as a macvlan"});
  }
  try {
    if (config.metrics.port != 0) metrics::listen_on(config.metrics);
  } catch (const std::runtime_error& error) {
    rivals.push_back({Verdict::error, "metrics", error.what(), "set metrics.listen to a free address, or to \"off\""});
  }
  return rivals;
}

class Check final : public Command {
 public:
  void declare(Arguments& arguments) override {
    setup_.declare(arguments);
    arguments.flag("--print", print_, "Print the effective configuration and check nothing else");
  }

  int run(const Invocation& invocation) override {
    const Config config = setup_.load(invocation);
    if (print_) {
      fmt::print("{}", print_config(config));
      return kExitDone;
    }
    auto findings = check_machine(config);
    std::ranges::move(find_rivals(config), std::back_inserter(findings));
    print_finding({preflight::Verdict::ok, "configuration", "every key and value is valid", ""});
    std::ranges::for_each(findings, print_finding);
    const auto error = std::ranges::find(findings, preflight::Verdict::error, &preflight::Finding::verdict);
    if (error == findings.end()) return kExitDone;
    static_cast<void>(std::fflush(stdout));
    throw Failure{"the daemon would not start: " + error->text, "Mend each error as the report says, and check again."};
  }

 private:
  Setup setup_;
  bool print_ = false;
};

const Registration kCheck{{"check", 130, "Check the configuration and this machine, changing nothing",
                           "triplane check -c /etc/triplane/triplane.toml\ntriplane check --interface eth1 --print"},
                          make_command<Check>};

}  // namespace
}  // namespace triplane::cli
