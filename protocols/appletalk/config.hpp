// What the configuration can say about AppleTalk.
#pragma once

#include <optional>
#include <string>

#include "protocols/common/address.hpp"

namespace triplane::appletalk {

struct Config {
  bool enabled = true;
  std::optional<NodeAddress> address;  // The one to try first.
  std::string zone;                    // UTF-8. Empty: the router's default.
  bool checksum = false;
};

}  // namespace triplane::appletalk
