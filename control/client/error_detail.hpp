// Says which limit was reached or which system call failed. Like errno, the detail is kept for each thread.
#pragma once

#include <exception>
#include <string>
#include <string_view>

#include "protocols/common/status.hpp"

namespace triplane {

// Notes the cause of a failure and its remedy, and gives `status` back.
Status with_detail(Status status, std::string_view detail) noexcept;
// The same for a system call. `what` reads like "cannot open a socket".
Status system_failed(std::string_view what, int error_number) noexcept;
Status system_failed(const std::exception& error) noexcept;

// Empty unless this thread's latest detail was noted for `status`.
[[nodiscard]] std::string_view detail_of(Status status) noexcept;
// The status's phrase, with its detail if there is one. The text is never freed.
[[nodiscard]] const char* describe(Status status) noexcept;

}  // namespace triplane
