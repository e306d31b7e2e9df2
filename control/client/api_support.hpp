// What the C functions share: size-tagged structs, and keeping exceptions inside the library.
#pragma once

#include <algorithm>

#include "control/client/app.hpp"

namespace triplane::client {

[[nodiscard]] inline App& app_of(tp_app* app) { return *reinterpret_cast<App*>(app); }

// Reads a struct from any release. Fields that it lacks are zero, and fields that we lack must be.
template <class T>
[[nodiscard]] Result<T> read_sized(const T* given) {
  if (given == nullptr) return T{};
  if (given->size == sizeof(T)) [[likely]]
    return *given;
  T known{};
  if (given->size < sizeof given->size) return tl::unexpected(Status::invalid);
  const std::span bytes(reinterpret_cast<const std::uint8_t*>(given), given->size);
  const std::size_t shared = std::min(bytes.size(), sizeof known);
  if (std::ranges::any_of(bytes.subspan(shared), std::identity{})) return tl::unexpected(Status::unsupported);
  std::memcpy(&known, given, shared);
  return known;
}

template <class T>
[[nodiscard]] Status write_sized(T* out, T value) {
  if (out == nullptr || out->size < sizeof out->size) return Status::invalid;
  value.size = out->size;
  std::memset(out, 0, value.size);
  std::memcpy(out, &value, std::min(value.size, sizeof value));
  return Status::ok;
}

[[nodiscard]] constexpr int code_of(Status status) { return error_of(status); }
[[nodiscard]] constexpr int code_of(int count) { return count; }

// Runs a call's body, which gives a Status or a count. Only running out of memory or descriptors throws.
template <class Body>
[[nodiscard, gnu::always_inline]] inline int guarded(Body&& body) noexcept {
  try {
    return code_of(body());
  } catch (const std::exception& error) {
    return error_of(system_failed(error));
  }
}

template <class Body>
[[nodiscard, gnu::always_inline]] inline int with_app(tp_app* app, Body&& body) noexcept {
  if (app == nullptr) return TP_E_INVALID;
  return guarded([&]() -> int { return app_of(app).owned() ? code_of(body(app_of(app))) : TP_E_FORKED; });
}

template <class Body>
[[nodiscard, gnu::always_inline]] inline int with_record(tp_app* app, tp_handle handle, Body&& body) noexcept {
  return with_app(
      app, [&](App & self) __attribute__((always_inline)) {
        Record* record = self.find(handle);
        return record == nullptr ? TP_E_BAD_HANDLE : code_of(body(self, *record));
      });
}

// Stores a result for the caller.
template <class T, class Out>
[[nodiscard]] Status deliver(const Result<T>& result, Out* out) {
  if (!result) return result.error();
  *out = *result;
  return Status::ok;
}

}  // namespace triplane::client
