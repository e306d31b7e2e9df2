// What the configuration can say about IPX.
#pragma once

#include <optional>

#include "protocols/common/ethernet.hpp"

namespace triplane::netware {

struct Config {
  bool enabled = true;
  std::uint32_t network = 0;       // 0: learn it from a router.
  std::optional<Framing> framing;  // None: find out.
  bool checksum = false;
  bool verify_checksums = true;
};

}  // namespace triplane::netware
