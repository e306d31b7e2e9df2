#include "control/daemon/config/load.hpp"
#include "control/daemon/config/print.hpp"
#include "protocols/common/text.hpp"
#include "tests/fuzz/input.hpp"
#include "tests/fuzz/targets.hpp"

namespace triplane::fuzz {

// A file gives a message that is safe to print, or a configuration that means the same once it is written out.
void target::configuration(Bytes input) {
  Config config;
  try {
    config = parse_config(test::to_text(input), "fuzz.toml");
  } catch (const ConfigError& error) {
    return require(printable(error.what()) == error.what(), "an error is not safe to print");
  }
  const std::string written = print_config(config);
  require(print_config(parse_config(written, "written.toml")) == written, "a configuration does not read back");
}

}  // namespace triplane::fuzz
