// What memory this process can really have. Limits and capabilities mislead in a container, so each is tried.
#pragma once

#include <cstddef>

namespace triplane {

// Whether it could lock so much more.
[[nodiscard]] bool can_lock(std::size_t bytes);

// Whether it could have so much in hugepages, which its cgroup may forbid though the host has them free.
[[nodiscard]] bool can_take_hugepages(std::size_t bytes);

}  // namespace triplane
