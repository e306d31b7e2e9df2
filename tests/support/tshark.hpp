// Has tshark decode frames, as a second opinion on what we put on the wire.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "tests/support/records.hpp"

namespace triplane::test {

struct Decoded {
  std::map<std::string, std::string> fields;  // Each that was asked for: empty if absent, repeats joined by commas.
  std::string protocols;                      // Such as "eth:ethertype:ipx:spx".
  std::string complaints;                     // Malformed and expert marks. Empty for a clean frame.

  [[nodiscard]] const std::string& operator[](const std::string& field) const { return fields.at(field); }
};

[[nodiscard]] bool have_tshark();

// One entry for each frame. `plug_in` is the path of a Lua script for tshark to load. A run takes about half a second,
// so decode many frames at once. Throws if tshark fails.
[[nodiscard]] std::vector<Decoded> tshark(const std::vector<TimedFrame>& frames,
                                          const std::vector<std::string>& fields = {}, const std::string& plug_in = {});
[[nodiscard]] std::vector<Decoded> tshark(const std::vector<Buffer>& frames,
                                          const std::vector<std::string>& fields = {}, const std::string& plug_in = {});

}  // namespace triplane::test
