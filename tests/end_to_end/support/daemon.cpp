#include "tests/end_to_end/support/daemon.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <sched.h>

#include "protocols/common/address_text.hpp"

namespace triplane::test {
namespace {

NodeAddress fixed_address(Network network, unsigned number) {
  if (network == Network::netware) return {0xcafe, 0x0200'0000'0000U + number};
  return network == Network::appletalk ? NodeAddress{65280, number} : NodeAddress{0x20abc0 + number, 1};
}

// The CPUs that this process may use, in turn.
std::vector<int> cpus_for(unsigned workers) {
  cpu_set_t allowed;
  sched_getaffinity(0, sizeof allowed, &allowed);
  std::vector<int> cpus;
  for (int cpu = 0; cpus.size() < workers; cpu = (cpu + 1) % CPU_SETSIZE) {
    if (CPU_ISSET(cpu, &allowed)) cpus.push_back(cpu);
  }
  return cpus;
}

std::string configuration(const std::string& interface, unsigned number, const DaemonSetup& setup) {
  std::string text = fmt::format("[port]\ninterface = \"{}\"\ndriver = \"{}\"\n", interface, setup.driver);
  if (setup.fixed_addresses) {
    text += fmt::format("[ipx]\nnetwork = \"0000cafe\"\n[appletalk]\naddress = \"{}\"\n[vines]\naddress = \"{}\"\n",
                        to_string(Network::appletalk, fixed_address(Network::appletalk, number)),
                        to_string(Network::vines, fixed_address(Network::vines, number)));
  }
  return text +
         fmt::format("[dataplane]\nlcores = [{}]\n{}\n", fmt::join(cpus_for(setup.workers), ", "), setup.more_config);
}

}  // namespace

RunningDaemon::RunningDaemon(const std::string& interface, const DaemonSetup& setup)
    : number_{interface == kLeft ? 1U : 2U},
      process_{triplane({"run", "--socket", scratch_.path("socket"), "-c",
                         scratch_.write("triplane.toml", configuration(interface, number_, setup))})} {}

void RunningDaemon::wait_until_ready() {
  if (!ready_) process_.wait_for_log("ready");
  ready_ = true;
}

std::string RunningDaemon::socket() {
  wait_until_ready();
  return scratch_.path("socket");
}

Words RunningDaemon::command(Words arguments) {
  arguments.insert(arguments.end(), {"--socket", socket()});
  return triplane(arguments);
}

std::unique_ptr<Process> RunningDaemon::serve(const Words& arguments, const Streams& streams) {
  auto server = std::make_unique<Process>(command(arguments), streams);
  server->wait_for_log("listening");
  return server;
}

std::string RunningDaemon::address(const std::string& short_form) {
  wait_until_ready();
  const Address local = parse_target(short_form).value().address;
  const NodeAddress host = fixed_address(facts(local.protocol).network, number_);
  return to_string(Address{host.node, host.network, local.socket, local.protocol});
}

}  // namespace triplane::test
