// Finds the name that someone most likely meant.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace triplane::config {

[[nodiscard]] std::string lower_case(std::string_view text);

// The index of the first name that is fewest edits away, letter case aside. There must be at least one name.
[[nodiscard]] std::size_t nearest(std::string_view typed, const std::vector<std::string>& names);

}  // namespace triplane::config
