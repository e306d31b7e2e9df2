#include "control/cli/setup.hpp"

#include "control/cli/failure.hpp"
#include "control/config/load.hpp"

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

Config with_socket_path(Config config) {
  if (config.control.socket.empty()) config.control.socket = "/run/triplane/triplane.sock";
  return config;
}

}  // namespace triplane::cli
