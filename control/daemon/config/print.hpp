// Writes a configuration as TOML.
#pragma once

#include <string>

#include "control/daemon/config/config.hpp"

namespace triplane {

// Every key with its value, defaults included. It reads back as the same Config.
[[nodiscard]] std::string print_config(Config config);

}  // namespace triplane
