// The one table of configuration keys, behind reading, printing and the hint for a misspelt key.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "control/daemon/config/config.hpp"
#include "control/daemon/config/value.hpp"

namespace triplane::config {

// How one field of a Config is read and written.
struct Field {
  std::function<void(const Value&)> read;             // Throws ConfigError.
  std::function<std::optional<std::string>()> write;  // As TOML; nothing while it is not set.
};

struct Key {
  std::string_view section;
  std::string_view name;
  Field field;

  [[nodiscard]] std::string path() const { return std::string(section) + '.' + std::string(name); }
};

// Every key, section by section, bound to the fields of this Config.
[[nodiscard]] std::vector<Key> keys_of(Config& config);

}  // namespace triplane::config
