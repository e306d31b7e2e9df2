// Text that came from a peer or a user, made safe to show.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace triplane {

// Valid UTF-8 that cannot move a cursor, break a line or reorder its neighbours. Control bytes and invalid UTF-8 become
// \xNN, and other characters that steer a display \uNNNN. The rest is kept, so applying it twice changes nothing.
[[nodiscard]] std::string printable(std::string_view text);

// The code points in UTF-8 text; each invalid byte counts as one.
[[nodiscard]] std::size_t count_characters(std::string_view text);

}  // namespace triplane
