#include "control/daemon/config/print.hpp"

#include <fmt/core.h>

#include "control/daemon/config/keys.hpp"

namespace triplane {

std::string print_config(Config config) {
  std::string text;
  std::string_view section;
  for (const config::Key& key : config::keys_of(config)) {
    if (key.section != section) text += fmt::format("{}[{}]\n", text.empty() ? "" : "\n", key.section);
    section = key.section;
    const auto value = key.field.write();
    text += value ? fmt::format("{} = {}\n", key.name, *value) : fmt::format("# {} is not set\n", key.name);
  }
  return text;
}

}  // namespace triplane
