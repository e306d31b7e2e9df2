// Chooses frames by protocol.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "protocols/common/bytes.hpp"

namespace triplane::capture {

class Filter {
 public:
  // Takes the names of networks and transports, with commas between. With none, every frame passes.
  [[nodiscard]] static std::optional<Filter> parse(std::string_view names);
  [[nodiscard]] static std::string known_names();

  [[nodiscard]] bool passes(Bytes frame) const;

 private:
  std::uint32_t wanted_ = 0;
};

}  // namespace triplane::capture
