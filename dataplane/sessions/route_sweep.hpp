// How far a walk through a session table has come, after a change of routes.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>

namespace triplane {

class RouteSweep {
 public:
  // A walk that is under way goes on to the end before another starts, so that frequent changes starve no session.
  void request() { walks_left_ = next_ == 0 ? 1 : 2; }

  [[nodiscard]] bool done() const { return walks_left_ == 0; }

  // The first place to visit next and the one after the last, in a table that has this many.
  [[nodiscard]] std::pair<std::uint32_t, std::uint32_t> take(std::uint32_t most, std::uint32_t places) {
    const std::uint32_t first = std::min(next_, places);
    const std::uint32_t end = std::min(first + most, places);
    next_ = end == places ? 0 : end;
    if (next_ == 0) --walks_left_;
    return {first, end};
  }

 private:
  std::uint32_t next_ = 0;
  std::uint8_t walks_left_ = 0;
};

}  // namespace triplane
