// Reads the configuration from a TOML file. Every function here throws ConfigError.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "control/daemon/config/config.hpp"
#include "control/daemon/config/error.hpp"

namespace triplane {

inline constexpr std::size_t kMaxConfigBytes = 1U << 20;

[[nodiscard]] Config load_config(const std::string& path);
[[nodiscard]] Config parse_config(std::string_view bytes, std::string_view file_name);

// Sets a key such as "port.interface" from the command line, with the same checks as in a file.
void set_key(Config& config, std::string_view path, std::string_view text);

}  // namespace triplane
