#include "control/daemon/config/nearest.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace triplane::config {
namespace {

// Insertions and deletions only, so that a name is near its abbreviations.
std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<std::size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : from) {
    std::size_t diagonal = row[0]++;
    for (std::size_t i = 1; i < row.size(); ++i) {
      diagonal = std::exchange(row[i], letter == to[i - 1] ? diagonal : std::min(row[i], row[i - 1]) + 1);
    }
  }
  return row.back();
}

}  // namespace

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower) {
    if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
  }
  return lower;
}

std::size_t nearest(std::string_view typed, const std::vector<std::string>& names) {
  const std::string wanted = lower_case(typed);
  const auto share_changed = [&](const std::string& name) {
    return static_cast<double>(edit_distance(wanted, lower_case(name))) /
           static_cast<double>(wanted.size() + name.size() + 1);
  };
  return static_cast<std::size_t>(std::ranges::min_element(names, {}, share_changed) - names.begin());
}

}  // namespace triplane::config
