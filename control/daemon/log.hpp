// Where the daemon's few lines go. Text from users and peers is made printable before it gets here.
#pragma once

#include <functional>
#include <string>

namespace triplane {

enum class Severity : std::uint8_t { info, warning };

using Log = std::function<void(Severity, const std::string&)>;

}  // namespace triplane
