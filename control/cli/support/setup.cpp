#include "control/cli/support/setup.hpp"

#include <net/if.h>

#include "control/cli/support/failure.hpp"
#include "control/client/socket_path.hpp"
#include "control/daemon/config/load.hpp"
#include "dataplane/dataplane.hpp"

namespace triplane::cli {

void Setup::declare(Arguments& arguments) {
  arguments.text("-c,--config", "FILE", file_, "The TOML configuration (default: none)");
  arguments.text("--interface", "IF", interface_, "The Linux interface to use, in place of the file's port");
}

Config Setup::load(const Invocation& invocation) const {
  try {
    Config config = file_.empty() ? Config{} : load_config(file_);
    if (!interface_.empty()) {
      set_key(config, "port.interface", interface_);
      config.port.pci.clear();
      config.port.vdev.clear();
    }
    if (!invocation.socket.empty()) set_key(config, "control.socket", invocation.socket);
    return config;
  } catch (const ConfigError& error) {
    throw usage_error(error.what());
  }
}

std::vector<preflight::Finding> check_machine(Config config) {
  config.control.socket = daemon_socket_path(config.control.socket);
  // An interface that is missing has no queues to count.
  const bool present = if_nametoindex(config.port.interface.c_str()) != 0;
  const std::size_t memory = Dataplane::memory_needed(config.dataplane, present ? config.port : PortSettings{});
  return preflight::examine(config, memory, preflight::Machine{});
}

}  // namespace triplane::cli
