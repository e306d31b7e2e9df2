// Mac OS Roman, the character set of AppleTalk's names.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace triplane::appletalk {

// Nothing if the text is not UTF-8, or has a character that Mac OS Roman lacks.
[[nodiscard]] std::optional<std::string> to_mac_roman(std::string_view text);
[[nodiscard]] std::string to_utf8(std::string_view mac_roman);

// By AppleTalk's own table, which leaves most accented letters alone.
[[nodiscard]] std::string upper_case(std::string_view mac_roman);

}  // namespace triplane::appletalk
